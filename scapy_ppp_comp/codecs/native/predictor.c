#include "native.h"

#define TABLE_SIZE 65536

static uint8_t *guess_table(PyObject *table)
{
    if (PyByteArray_GET_SIZE(table) == TABLE_SIZE)
        return (uint8_t *)PyByteArray_AS_STRING(table);
    PyErr_Format(PyExc_ValueError, "the table does not have %d octets", TABLE_SIZE);
    return NULL;
}

PyObject *predictor_compress(PyObject *module, PyObject *args)
{
    const uint8_t *plain;
    Py_ssize_t size, at = 0, flags_at = 0;
    PyObject *table_object;
    unsigned short context;
    if (!PyArg_ParseTuple(args, "y#YH", &plain, &size, &table_object, &context))
        return NULL;
    uint8_t *table = guess_table(table_object), *out;
    if (!table)
        return NULL;
    if (!(out = PyMem_Malloc(size + size / 8 + 1)))
        return PyErr_NoMemory();
    for (Py_ssize_t index = 0; index < size; index++) {
        if (index % 8 == 0)
            out[flags_at = at++] = 0;
        if (table[context] == plain[index])
            out[flags_at] |= 1 << index % 8;
        else
            out[at++] = table[context] = plain[index];
        context = (unsigned short)(context << 4 ^ plain[index]);
    }
    PyObject *answer = Py_BuildValue("y#H", out, at, context);
    PyMem_Free(out);
    return answer;
}

PyObject *predictor_expand(PyObject *module, PyObject *args)
{
    const uint8_t *data;
    Py_ssize_t size, length, at = 0, index;
    PyObject *table_object;
    unsigned short context;
    if (!PyArg_ParseTuple(args, "y#nYH", &data, &size, &length, &table_object, &context))
        return NULL;
    uint8_t *table = guess_table(table_object), *out, flags = 0;
    if (!table)
        return NULL;
    if (!(out = PyMem_Malloc(length)))
        return PyErr_NoMemory();
    /* Right and wrong guesses alternate at random. So while a whole group is sure to be there, the
     * octet's place is chosen by a mask and not by a branch, which is nearly twice as fast. */
    for (index = 0; index + 8 <= length && at + 9 <= size;) {
        flags = data[at++];
        for (int bit = 0; bit < 8; bit++, flags >>= 1) {
            uintptr_t guessed = -(uintptr_t)(flags & 1);
            uintptr_t from = ((uintptr_t)(table + context) & guessed) | ((uintptr_t)(data + at) & ~guessed);
            uint8_t octet = *(const uint8_t *)from;
            at += !guessed;
            out[index++] = table[context] = octet;
            context = (unsigned short)(context << 4 ^ octet);
        }
    }
    for (; index < length; index++, flags >>= 1) {
        if (index % 8 == 0) {
            if (at == size)
                break;
            flags = data[at++];
        }
        if (!(flags & 1)) {
            if (at == size)
                break;
            table[context] = data[at++];
        }
        out[index] = table[context];
        context = (unsigned short)(context << 4 ^ out[index]);
    }
    int status = index < length ? TRUNCATED : at < size ? MALFORMED : OK;
    PyObject *answer = Py_BuildValue("iy#H", status, out, status == OK ? length : 0, context);
    PyMem_Free(out);
    return answer;
}
