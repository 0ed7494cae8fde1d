"""What a wheel holds and asks for. Installing it needs an index, so .ci/package does that."""

import sys
import tomllib
import zipfile
from importlib.metadata import packages_distributions

import pytest
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from rocpca_connectors._extras import MODULES
from tests.test_imports import IMPORTS, PACKAGES, ROOT, top_of

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
EXTRAS = PROJECT["optional-dependencies"]
REQUIREMENTS = [*PROJECT["dependencies"], *(line for extra in MODULES for line in EXTRAS[extra])]
# These are imported only for a caller who has them: for annotations, or by scikit-learn itself.
CALLERS = {"pandas", "sklearn"}


def names_of(requirements):
    return {canonicalize_name(Requirement(line).name) for line in requirements} - {PROJECT["name"]}


def distributions_of(modules):
    """Several distributions may share a namespace such as `google`."""
    owners = packages_distributions()
    return {canonicalize_name(owner) for module in modules for owner in owners[top_of(module)]}


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = str(tmp_path_factory.mktemp("dist"))
    (path,) = WheelBuilder(str(ROOT)).build(directory=folder, versions=["standard"])
    with zipfile.ZipFile(path) as archive:
        return set(archive.namelist())


def test_the_wheel_holds_the_two_packages_whole_and_nothing_else(wheel):
    sources = {
        path.relative_to(package.parent).as_posix()
        for package in PACKAGES
        for path in package.rglob("*")
        if path.is_file() and "__pycache__" not in path.parts
    }
    assert {name for name in wheel if ".dist-info/" not in name} == sources


def test_the_wheel_has_type_information_and_the_licence(wheel):
    assert {"rocpca_stream/py.typed", "rocpca_connectors/py.typed"} <= wheel
    assert any(name.endswith("/LICENSE") for name in wheel)


def test_what_is_imported_is_required_and_what_is_required_is_imported():
    imported = {top_of(name) for names in IMPORTS.values() for name in names}
    imported -= {*sys.stdlib_module_names, *IMPORTS, *CALLERS}
    # zoneinfo imports tzdata.
    imported |= {"tzdata"}.union(*MODULES.values())
    required = names_of(REQUIREMENTS)
    assert required <= distributions_of(imported)
    assert not [module for module in imported if not distributions_of([module]) & required]


@pytest.mark.parametrize("extra", sorted(EXTRAS.keys() - {"test"}))
def test_the_command_line_knows_what_each_extra_brings(extra):
    required = names_of(EXTRAS[extra] + EXTRAS["report"] * (extra == "demo"))
    assert required <= distributions_of(MODULES[extra])
    assert all(distributions_of([module]) & required for module in MODULES[extra])


def test_each_requirement_has_a_lower_bound_to_test():
    for line in REQUIREMENTS:
        requirement = Requirement(line)
        operators = {clause.operator for clause in requirement.specifier}
        assert operators & {">=", "=="} or requirement.name == PROJECT["name"], line
