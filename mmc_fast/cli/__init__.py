"""The command line: flags, progress and messages. A command imports what is heavy only when it runs."""
