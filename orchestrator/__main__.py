"""`python -m riskmesh.orchestrator` is the `riskmesh` command."""

from .cli import main

if __name__ == "__main__":
    main()
