/* The module, and the check values that are too short for a file of their own. */
#include "native.h"

static PyObject *lcb(PyObject *module, PyObject *octets)
{
    char *data;
    Py_ssize_t size;
    uint8_t value = 0xFF;
    if (PyBytes_AsStringAndSize(octets, &data, &size) < 0)
        return NULL;
    for (Py_ssize_t at = 0; at < size; at++)
        value ^= data[at];
    return PyLong_FromLong(value);
}

/* Called twice a packet, so it spares itself the argument tuple. */
static PyObject *word_sum(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    if (count != 3 || !PyBytes_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "word_sum takes bytes, a start and an end");
    const uint8_t *data = (const uint8_t *)PyBytes_AS_STRING(args[0]);
    size_t at = PyLong_AsSize_t(args[1]), end = PyLong_AsSize_t(args[2]);
    uint64_t total = 0;
    if (PyErr_Occurred())
        return NULL;
    if (end > (size_t)PyBytes_GET_SIZE(args[0]))
        end = PyBytes_GET_SIZE(args[0]);
    /* Modulo ffff, a 32-bit word is the sum of its halves, and swapping octets multiplies by 256. */
    size_t words = at < end ? (end - at) / 4 : 0;
    for (size_t index = 0; index < words; index++) {
        uint32_t word;
        memcpy(&word, data + at + 4 * index, 4);
        total += word;
    }
    at += 4 * words;
    total = total % 0xFFFF << (PY_LITTLE_ENDIAN ? 8 : 0);
    for (; at < end && end - at >= 2; at += 2)
        total += (unsigned)data[at] << 8 | data[at + 1];
    if (at < end)
        total += (unsigned)data[at] << 8;
    return PyLong_FromLong((long)(total % 0xFFFF));
}

static PyMethodDef functions[] = {
    {"lcb", lcb, METH_O, NULL},
    {"word_sum", (PyCFunction)(void (*)(void))word_sum, METH_FASTCALL, NULL},
    {"lzs_expand", (PyCFunction)(void (*)(void))lzs_expand, METH_FASTCALL, NULL},
    {"lzs_compress", lzs_compress, METH_VARARGS, NULL},
    {"mppc_expand", (PyCFunction)(void (*)(void))mppc_expand, METH_FASTCALL, NULL},
    {"mppc_compress", mppc_compress, METH_VARARGS, NULL},
    {"predictor_expand", predictor_expand, METH_VARARGS, NULL},
    {"predictor_compress", predictor_compress, METH_VARARGS, NULL},
    {NULL, NULL, 0, NULL},
};

static struct PyModuleDef definition = {
    PyModuleDef_HEAD_INIT, .m_name = "_native", .m_size = -1, .m_methods = functions,
};

PyMODINIT_FUNC PyInit__native(void)
{
    PyObject *module = PyModule_Create(&definition);
    if (module && PyModule_AddType(module, &LzwTableType) < 0)
        Py_CLEAR(module);
    return module;
}
