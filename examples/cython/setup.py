"""With anomrank, Cython and setuptools installed: python setup.py build_ext --inplace"""

from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

import anomrank

extension = Extension("scoring", ["scoring.pyx"], include_dirs=[anomrank.get_include()])
# Cython looks for anomrank/capi.pxd on sys.path, which misses an editable install.
setup(ext_modules=cythonize([extension], include_path=[str(Path(anomrank.__file__).parents[1])], language_level=3))
