"""What setup.sh asks of an interpreter. One too old to read this file fails, which is the right answer.

probe.py python      prints what it lacks (nothing, venv or headers), its minor version and its path;
                     fails if the binary wheels do not fit it
probe.py libraries   prints the Debian packages of the libraries that Gmsh needs and cannot load
"""

import ctypes
import sys
import sysconfig
from importlib.util import find_spec
from pathlib import Path

GMSH_LIBRARIES = {
    "libGL.so.1": "libgl1",
    "libGLU.so.1": "libglu1-mesa",
    "libXcursor.so.1": "libxcursor1",
    "libXft.so.2": "libxft2",
    "libXinerama.so.1": "libxinerama1",
    "libXrender.so.1": "libxrender1",
    "libgomp.so.1": "libgomp1",
}


def describe_python() -> str:
    standard = sys.implementation.name == "cpython" and not sysconfig.get_config_var("Py_GIL_DISABLED")
    if not standard or sys.version_info[:2] < (3, 12):
        sys.exit(1)
    if not Path(sysconfig.get_path("include"), "Python.h").exists():
        lacks = "headers"
    elif sys.prefix == sys.base_prefix and not (find_spec("venv") and find_spec("ensurepip")):
        lacks = "venv"
    else:
        lacks = "nothing"
    return f"{lacks} {sys.version_info.minor} {sys.executable}"


def loads(library: str) -> bool:
    try:
        ctypes.CDLL(library)
    except OSError:
        return False
    return True


if __name__ == "__main__":
    if sys.argv[1] == "python":
        print(describe_python())
    else:
        print(*(package for library, package in GMSH_LIBRARIES.items() if not loads(library)))
