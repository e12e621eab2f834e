"""Names the packages. The three layers are top-level folders that install inside `clearbook`.

The links to them in `clearbook/` serve only the tools that run in a checkout. An sdist has none, and neither has a
clone made by Git for Windows, so a build must not depend on them.
"""

from setuptools import find_packages, setup

LAYERS = ("domain", "projections", "infrastructure")


def with_subpackages(*names: str) -> list[str]:
    return [pattern for name in names for pattern in (name, f"{name}.*")]


links = with_subpackages(*(f"clearbook.{layer}" for layer in LAYERS))
setup(
    packages=[
        *find_packages(include=with_subpackages("clearbook"), exclude=links),
        *(f"clearbook.{name}" for name in find_packages(include=with_subpackages(*LAYERS))),
    ],
    package_dir={"clearbook": "clearbook"} | {f"clearbook.{layer}": layer for layer in LAYERS},
)
