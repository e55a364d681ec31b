"""The version that every pickle carries."""

from typing import Any

from sklearn.base import BaseEstimator

FORMAT_VERSION = 1


def require_readable(version: int, owner: object) -> None:
    if version > FORMAT_VERSION:
        raise ValueError(
            f"this {type(owner).__name__} was pickled in format {version}, and this opreg reads "
            f"formats up to {FORMAT_VERSION}: upgrade opreg"
        )


class VersionedEstimator(BaseEstimator):
    """Its state is its parameters and fitted attributes, which are plain values and Operators."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        require_readable(state.pop("format_version"), self)
        super().__setstate__(state)
