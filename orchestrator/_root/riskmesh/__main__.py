from riskmesh.orchestrator._cli.app import main  # pyright: ignore[reportMissingImports]

if __name__ == "__main__":
    main()
