/* partialgc_protocol.kernel._native: passes Python's buffers to kernel_run. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>

#include "kernel.h"

static PyObject *backend(PyObject *module, PyObject *index) {
    (void)module;
    size_t number = PyLong_AsSize_t(index);
    return PyErr_Occurred() ? NULL : Py_BuildValue("z", kernel_backend(number));
}

static PyObject *run_without_gil(const call *call) {
    bool agreed = false;
    PyThreadState *state = PyEval_SaveThread();
    const char *refusal = kernel_run(call, &agreed);
    PyEval_RestoreThread(state);
    if (!refusal) return PyBool_FromLong(agreed);
    PyErr_SetString(PyExc_ValueError, refusal);
    return NULL;
}

static PyObject *run(PyObject *module, PyObject *args) {
    (void)module;
    call call = {0};
    Py_ssize_t threads, lanes;
    PyObject *counter, *arguments;
    if (!PyArg_ParseTuple(args, "ssnnOO!", &call.backend, &call.operation, &threads, &lanes,
                          &counter, &PyTuple_Type, &arguments))
        return NULL;
    call.threads = (size_t)threads;
    call.lanes = (size_t)lanes;
    call.counter = PyLong_AsUnsignedLongLong(counter);
    if (PyErr_Occurred()) return NULL;
    call.arguments = (size_t)PyTuple_Size(arguments);
    if (call.arguments > MAX_ARGUMENTS)
        return PyErr_Format(PyExc_ValueError, "the number of arguments is wrong");

    Py_buffer views[MAX_ARGUMENTS];
    size_t held, targets = kernel_targets(call.operation);
    for (held = 0; held < call.arguments; held++) {
        PyObject *argument = PyTuple_GetItem(arguments, (Py_ssize_t)held);
        int flags = held < targets ? PyBUF_WRITABLE : PyBUF_SIMPLE;
        if (PyObject_GetBuffer(argument, &views[held], flags) < 0) break;
        call.argument[held] = (buffer){views[held].buf, (size_t)views[held].len};
    }
    PyObject *result = held == call.arguments ? run_without_gil(&call) : NULL;
    while (held) PyBuffer_Release(&views[--held]);
    return result;
}

static PyMethodDef METHODS[] = {
    {"backend", backend, METH_O, "The name of this CPU's nth fastest backend, or None."},
    {"run", run, METH_VARARGS, "Run one operation, and say whether its check lanes agreed."},
    {NULL, NULL, 0, NULL},
};

static PyModuleDef MODULE = {
    .m_base = PyModuleDef_HEAD_INIT,
    .m_name = "partialgc_protocol.kernel._native",
    .m_methods = METHODS,
};

PyMODINIT_FUNC PyInit__native(void) { return PyModuleDef_Init(&MODULE); }
