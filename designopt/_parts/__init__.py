"""The parts of a trial, as the user states them: small frozen objects that check themselves."""
