"""`python -m wavesim` is the `wavesim` command."""

from wavesim.cli.main import main

if __name__ == "__main__":
    main()
