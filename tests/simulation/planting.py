"""Changes a few words of one of the product's functions, in memory and for a while."""

import inspect
import pkgutil
import textwrap
from contextlib import contextmanager
from dataclasses import dataclass


@dataclass(frozen=True)
class Plant:
    """`function` is written `module:name`, from below `clearbook`. Its words `right` become `wrong`."""

    function: str
    right: str
    wrong: str

    @contextmanager
    def planted(self):
        function = inspect.unwrap(pkgutil.resolve_name(f"clearbook.{self.function}"))
        source, sound = textwrap.dedent(inspect.getsource(function)), function.__code__
        if source.count(self.right) != 1:
            raise LookupError(f"{self.function} no longer has `{self.right}` just once; mend its plant in plants.py")
        module = compile(source.replace(self.right, self.wrong), f"<planted in {self.function}>", "exec")
        # Swapping the code, and not the name, reaches every module that has imported the function.
        function.__code__ = next(code for code in module.co_consts if getattr(code, "co_name", "") == sound.co_name)
        try:
            yield
        finally:
            function.__code__ = sound
