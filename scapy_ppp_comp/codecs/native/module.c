/* The module: the names under which loops.py finds each loop. */
#include "native.h"

static PyMethodDef functions[] = {
    {"blank_instance", blank_instance, METH_O, NULL},
    {"exclusive_or", exclusive_or, METH_VARARGS, NULL},
    {"little_endian_words", (PyCFunction)(void (*)(void))little_endian_words, METH_FASTCALL, NULL},
    {"lcb", lcb, METH_O, NULL},
    {"fcs16", fcs16, METH_O, NULL},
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
    fill_fcs_tables();
    PyObject *module = PyModule_Create(&definition);
    if (module && (PyModule_AddType(module, &LzwTableType) || PyModule_AddType(module, &Rc4Type)))
        Py_CLEAR(module);
    return module;
}
