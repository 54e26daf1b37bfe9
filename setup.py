"""Compiles each module that has a .pxd beside it, and puts rules/ into the wheel."""

import os
import shutil
import sys
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_py import build_py

SOURCE = Path("src")


class BuildWithRules(build_py):
    def run(self) -> None:
        super().run()
        if not self.editable_mode:
            target = Path(self.build_lib, "b3pcap", "rules")
            shutil.rmtree(target, ignore_errors=True)
            shutil.copytree("rules", target)


def hot_loops() -> list[Extension]:
    modules = [path.with_suffix(".py") for path in sorted(SOURCE.rglob("*.pxd"))]
    extensions = cythonize(
        [
            Extension(
                ".".join(path.relative_to(SOURCE).with_suffix("").parts),
                [path.as_posix()],
                extra_compile_args=[] if os.name == "nt" else ["-O2", "-g0"],
            )
            for path in modules
            if path.exists()
        ],
        compiler_directives={"language_level": 3, "annotation_typing": False},
        include_path=[str(SOURCE)],
        build_dir="build",
        nthreads=os.cpu_count() if sys.platform == "linux" else 0,  # elsewhere each worker would run this file anew
    )
    for extension in extensions:
        extension.optional = True  # with no compiler, the same source runs interpreted
    return extensions


setup(
    ext_modules=hot_loops(),
    cmdclass={"build_py": BuildWithRules},
    options={"build_ext": {"parallel": os.cpu_count()}},
)
