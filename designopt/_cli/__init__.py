"""The command line. Modules here import the library late, so that --help needs only click."""
