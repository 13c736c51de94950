/* RC4. Stateless MPPE sets up two keys for every frame, and through pycryptodomex that takes
 * longer than all the rest of decoding. ciphers.py describes the interface. */
#include "native.h"

typedef struct {
    PyObject_HEAD
    uint8_t i, j;
    uint8_t permutation[256];
} Rc4;

static PyObject *rc4_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    const uint8_t *key;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &key, &size))
        return NULL;
    if (size < 1 || size > 256)
        return PyErr_Format(PyExc_ValueError, "an RC4 key cannot have %zd octets", size);
    Rc4 *cipher = (Rc4 *)type->tp_alloc(type, 0);
    if (!cipher)
        return NULL;
    uint8_t *permutation = cipher->permutation, j = 0;
    for (int i = 0; i < 256; i++)
        permutation[i] = (uint8_t)i;
    for (Py_ssize_t i = 0, at = 0; i < 256; i++) {
        uint8_t moved = permutation[i];
        j += moved + key[at];
        permutation[i] = permutation[j];
        permutation[j] = moved;
        at = at + 1 < size ? at + 1 : 0;
    }
    return (PyObject *)cipher;
}

static PyObject *rc4_call(PyObject *self, PyObject *args, PyObject *keywords)
{
    Rc4 *cipher = (Rc4 *)self;
    const uint8_t *data;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &data, &size))
        return NULL;
    PyObject *answer = PyBytes_FromStringAndSize(NULL, size);
    if (!answer)
        return NULL;
    uint8_t *out = (uint8_t *)PyBytes_AS_STRING(answer), *permutation = cipher->permutation;
    uint8_t i = cipher->i, j = cipher->j;
    for (Py_ssize_t at = 0; at < size; at++) {
        uint8_t at_i = permutation[++i];
        j += at_i;
        uint8_t at_j = permutation[j];
        permutation[i] = at_j;
        permutation[j] = at_i;
        out[at] = data[at] ^ permutation[(uint8_t)(at_i + at_j)];
    }
    cipher->i = i;
    cipher->j = j;
    return answer;
}

PyTypeObject Rc4Type = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "scapy_ppp_comp.codecs._native.Rc4",
    .tp_basicsize = sizeof(Rc4),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = rc4_new,
    .tp_call = rc4_call,
};
