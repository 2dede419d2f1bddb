"""The commands of the real stack, one to a module. Each module's `command` takes the module's name."""
