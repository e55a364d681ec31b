"""The version of the pickled state, and how an old pickle takes on what was added since.

Adding a parameter or an attribute needs no new format: an estimator fills in its defaults here,
and a result finds them on its class. Only a change in the meaning of stored state does.
"""

import inspect
from collections.abc import Mapping
from typing import Any, ClassVar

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

    # Fitted attributes that an earlier release did not set, with the values that stand for them.
    _added_attributes: ClassVar[Mapping[str, Any]] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "format_version": FORMAT_VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        require_readable(state.pop("format_version"), self)
        is_fitted = any(name.endswith("_") for name in state)
        added = self._added_attributes if is_fitted else {}
        super().__setstate__({**_defaults(type(self)), **added, **state})


def _defaults(estimator: type) -> dict[str, Any]:
    """Of its parameters, and of those that a user's subclass leaves to the class it extends."""
    return {
        name: parameter.default
        for cls in reversed(estimator.__mro__)
        if issubclass(cls, VersionedEstimator)
        for name, parameter in inspect.signature(cls.__init__).parameters.items()
        if parameter.default is not parameter.empty
    }
