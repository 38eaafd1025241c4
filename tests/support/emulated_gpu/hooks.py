"""Puts Python functions in the place of CuPy's lowest wrappers of the CUDA runtime and driver.

CuPy's compiled modules call those wrappers through C pointers, which each looks up once, as it is imported. A ctypes
callback cannot raise, so each pointer is aimed at a small C function that calls ours and passes on its exception.
"""

import ctypes
import re

from mcstudy.engine import compiler

# From Python's stable ABI, so that its headers need not be installed.
_PRELUDE = """
struct PyObject;
typedef long intptr_t;
typedef unsigned long size_t;
#define EXPORT extern "C" __attribute__((visibility("default")))
extern "C" PyObject* PyObject_CallFunction(PyObject*, const char*, ...);
extern "C" long long PyLong_AsLongLong(PyObject*);
extern "C" void Py_DecRef(PyObject*);
static long long number(PyObject* result, long long failure) {
  const long long value = result ? PyLong_AsLongLong(result) : failure;
  Py_DecRef(result);
  return value;
}
"""
_python = ctypes.PyDLL(None)
_python.PyCapsule_GetName.restype = ctypes.c_char_p


def replace(replacements):
    """`replacements` has a module, a name and a function in each row. Call it before CuPy is imported."""
    capsules = [ctypes.py_object(module.__pyx_capi__[name]) for module, name, _ in replacements]
    signatures = [_python.PyCapsule_GetName(capsule).decode() for capsule in capsules]
    source = "".join(_shim(name, each) for (_, name, _), each in zip(replacements, signatures, strict=True))
    library = ctypes.PyDLL(str(compiler.build(_PRELUDE + source)))
    for (module, name, function), capsule in zip(replacements, capsules, strict=True):
        # CuPy frees its memory and modules as Python exits, after our own references have gone.
        _python.Py_IncRef(ctypes.py_object(function))
        ctypes.py_object.in_dll(library, f"python_{name}").value = function
        _python.PyCapsule_SetPointer(capsule, library[f"shim_{name}"])
        setattr(module, name, function)


def _shim(name, signature):
    result, listed = re.fullmatch(r"(.*?) ?\((.*)\)", signature).groups()
    kinds = [kind for kind in listed.split(", ") if kind != "void" and "skip_dispatch" not in kind]
    parameters = ", ".join(f"{kind} a{index}" for index, kind in enumerate(kinds))
    codes = "".join("O" if "PyObject" in kind else "L" for kind in kinds)
    arguments = "".join(f", {'(long long)' * (code == 'L')}a{index}" for index, code in enumerate(codes))
    call = f'PyObject_CallFunction(python_{name}, "({codes})"{arguments})'
    # Cython looks for an exception after these values.
    value = call if "PyObject" in result else f"number({call}, {-1 if result == 'int' else 0})"
    return (
        f'extern "C" {{ __attribute__((visibility("default"))) PyObject* python_{name}; }}\n'
        f"EXPORT {result} shim_{name}({parameters}) {{ return {value}; }}\n"
    )
