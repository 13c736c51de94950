/* The loops of bits.py. */
#include "native.h"

/* With `restrict`, the compiler may take many octets at a time. */
static void combine(char *restrict out, const char *first, const char *second, Py_ssize_t size)
{
    for (Py_ssize_t at = 0; at < size; at++)
        out[at] = first[at] ^ second[at];
}

PyObject *exclusive_or(PyObject *module, PyObject *args)
{
    const char *first, *second;
    Py_ssize_t size, second_size;
    if (!PyArg_ParseTuple(args, "y#y#", &first, &size, &second, &second_size))
        return NULL;
    if (second_size != size)
        return PyErr_Format(PyExc_ValueError, "exclusive_or takes two octet strings of one length");
    PyObject *differences = PyBytes_FromStringAndSize(NULL, size);
    if (differences)
        combine(PyBytes_AS_STRING(differences), first, second, size);
    return differences;
}

PyObject *little_endian_words(PyObject *module, PyObject *const *numbers, Py_ssize_t count)
{
    PyObject *words = PyBytes_FromStringAndSize(NULL, 4 * count);
    for (Py_ssize_t index = 0; words && index < count; index++) {
        unsigned long number = PyLong_AsUnsignedLongMask(numbers[index]);
        uint8_t word[] = {(uint8_t)number, (uint8_t)(number >> 8), (uint8_t)(number >> 16), (uint8_t)(number >> 24)};
        memcpy(PyBytes_AS_STRING(words) + 4 * index, word, 4);
        if (number == (unsigned long)-1 && PyErr_Occurred())
            Py_CLEAR(words);
    }
    return words;
}
