"""`python -m halfseen`, for when the `halfseen` command is not on the path."""

from halfseen.cli import main

if __name__ == "__main__":
    main()
