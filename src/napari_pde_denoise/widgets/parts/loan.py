"""Values that Adjust or Suggest has found for one image, and that must not outlive it."""

from typing import Any

from ...methods.across_channels import AcrossChannels
from ...solver.compose import Chain, PerChannel, changed_stages, plain_methods
from ...solver.method import Method


class Loan:
    """Tells the values that were filled in from those that the user has chosen since."""

    def __init__(self, filled: Method, own: Method, with_parts: bool = False) -> None:
        """`own` has the values to go back to. `with_parts`: its other stages are lent as well."""
        self.with_parts = with_parts
        self._own = {type(stage): stage for stage in plain_methods(own)}
        self._filled = list(plain_methods(filled))

    def returned(self, method: Method) -> Method:
        """The method with the user's own value in place of each that is still as it was filled."""
        method = _without_weights(changed_stages(method, self._returned))
        alike = isinstance(method, PerChannel) and len(set(map(repr, method.methods))) == 1
        return method.methods[0] if isinstance(method, PerChannel) and alike else method

    def _returned(self, stage: Method) -> Method:
        if (own := self._own.get(type(stage))) is None:
            return stage
        filled = [each for each in self._filled if type(each) is type(stage)]
        values: dict[str, Any] = {
            name: getattr(own, name)
            for name in (setting.name for setting in stage.settings())
            if any(getattr(each, name) == getattr(stage, name) for each in filled)
        }
        return stage.replace(**values)


def _without_weights(method: Method) -> Method:
    """The weights with which channels are joined are estimates too."""
    if isinstance(method, Chain | PerChannel):
        return method.replace(methods=list(map(_without_weights, method.methods)))
    return method.replace(weights=None) if isinstance(method, AcrossChannels) else method


def without_estimates(method: Method) -> Method:
    """With every setting unset that can be estimated from an image."""

    def unset(stage: Method) -> Method:
        return stage.replace(**{each.name: None for each in stage.settings() if each.estimated})

    return changed_stages(method, unset)
