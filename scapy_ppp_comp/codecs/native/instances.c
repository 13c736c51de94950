/* Makes an instance of a class that mypyc has compiled, without running its __init__. See
 * compiled_classes.py, which needs that. */
#include "native.h"

/* mypyc lists the function that allocates an instance first among the methods of each class. */
#define ALLOCATOR "__internal_mypyc_setup"

PyObject *blank_instance(PyObject *module, PyObject *kind)
{
    const PyMethodDef *first = PyType_Check(kind) ? ((PyTypeObject *)kind)->tp_methods : NULL;
    if (!first || !first->ml_name || strcmp(first->ml_name, ALLOCATOR))
        return PyErr_Format(PyExc_TypeError, "%R is not a compiled class", kind);
    PyObject *(*allocate)(PyObject *) = (PyObject *(*)(PyObject *))(void (*)(void))first->ml_meth;
    return allocate(kind);
}
