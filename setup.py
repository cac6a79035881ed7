"""Finds the packages, which pyproject.toml cannot do for folders that are mapped to new names."""

from setuptools import find_namespace_packages, setup

FOLDERS = {
    "dcdescent": "src/dcdescent",
    "dcdescent.conf": "conf",
    "dcdescent.pipelines": "pipelines",
}

setup(
    package_dir=FOLDERS,
    packages=[
        *FOLDERS,
        *(
            f"{package}.{subpackage}"
            for package, folder in FOLDERS.items()
            for subpackage in find_namespace_packages(folder, exclude=["*__pycache__*"])
        ),
    ],
)
