"""The files that designopt makes for people and for other tools."""
