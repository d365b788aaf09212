"""Where the command starts, as `sshash-py` or as `python -m sshash_py`."""

import gc


def main() -> None:
    # Importing makes many objects and no garbage, and the work makes few of either.
    gc.set_threshold(200_000)
    from sshash_py import cli

    cli.main()


if __name__ == "__main__":
    main()
