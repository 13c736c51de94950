/* The loop of bits.py. */
#include "native.h"

PyObject *exclusive_or(PyObject *module, PyObject *args)
{
    const char *first, *second;
    Py_ssize_t size, second_size;
    if (!PyArg_ParseTuple(args, "y#y#", &first, &size, &second, &second_size))
        return NULL;
    if (second_size != size)
        return PyErr_Format(PyExc_ValueError, "exclusive_or takes two octet strings of one length");
    PyObject *differences = PyBytes_FromStringAndSize(NULL, size);
    for (Py_ssize_t at = 0; differences && at < size; at++)
        PyBytes_AS_STRING(differences)[at] = first[at] ^ second[at];
    return differences;
}
