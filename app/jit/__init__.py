"""The only package that imports Numba, which it does when compiled code is first needed.

Compiled code is ordinary Python too: with NUMBA_DISABLE_JIT=1 a debugger can step through it.
"""

from app.jit.compiler import BriefKernel, Kernel, compiled, compiled_as, compiled_methods
from app.jit.sources import is_compiled

__all__ = ["BriefKernel", "Kernel", "compiled", "compiled_as", "compiled_methods", "is_compiled"]
