"""From plain answers to a trial, with the defaults that a careful biometrician would pick."""
