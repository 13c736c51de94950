/* Keeps a signal from aborting the compiled engine. setup.py puts this before mypyc's C.
 *
 * CPython runs signal handlers while it multiplies two integers, so the product fails with
 * KeyboardInterrupt if Ctrl-C arrives just then. mypyc takes any failure there for a lack of
 * memory, and calls abort(). That concerns every product with a factor above 2**30, such as a
 * time in seconds.
 *
 * The code that mypyc generates has no way to pass this error on. So the product is worked out
 * again, and the interpreter raises the exception as soon as it next runs, as if the signal had
 * come a moment later. */
#include <Python.h>

static int raise_postponed(void *exception)
{
    PyErr_SetObject((PyObject *)Py_TYPE((PyObject *)exception), exception);
    Py_DECREF((PyObject *)exception);
    return -1;
}

static void postpone_exception(void)
{
    PyObject *type, *exception, *traceback;
    PyErr_Fetch(&type, &exception, &traceback);
    PyErr_NormalizeException(&type, &exception, &traceback);
    Py_XDECREF(type);
    Py_XDECREF(traceback);
    /* If the queue is full, earlier signals are already waiting in it. */
    if (Py_AddPendingCall(raise_postponed, exception) < 0)
        Py_DECREF(exception);
}

static PyObject *interruptible_multiply(PyObject *left, PyObject *right)
{
    for (;;) {
        PyObject *product = PyNumber_Multiply(left, right);
        int are_integers = PyLong_CheckExact(left) && PyLong_CheckExact(right);
        if (product || !are_integers || PyErr_ExceptionMatches(PyExc_MemoryError))
            return product;
        postpone_exception();
    }
}

#define PyNumber_Multiply interruptible_multiply
