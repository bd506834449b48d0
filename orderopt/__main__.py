"""``python -m orderopt``."""

from orderopt.cli import main

if __name__ == "__main__":
    main()
