"""Finding a good layout. docs/engine.md explains the method."""
