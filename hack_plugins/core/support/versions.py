"""The version of the stored format, and the errors of reading it."""

FORMAT_VERSION = 4


class DamagedStateError(ValueError):
    """Stored state that cannot be read. It can be rebuilt from the trials."""


class NewerFormatError(RuntimeError):
    """State that a later release stored. It must be left as it is."""


def check_version(version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise DamagedStateError(f"{version!r} is no format version")
    if version > FORMAT_VERSION:
        raise NewerFormatError(
            f"This state was stored in format version {version}, and this release of hack-plugins "
            f"reads up to version {FORMAT_VERSION}. Upgrade hack-plugins to go on with it."
        )
