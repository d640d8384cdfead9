"""The command line. It recognises inputs and guards outputs; all else is done by the library."""
