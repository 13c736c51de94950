#include "native.h"

#define CLEAR 256
#define FIRST_WIDTH 9
#define LAST_WIDTH 16

#define PIECE 8

/* A string is a shorter one, its `prefix`, and an octet. Those whose hashes agree are chained by
 * `next`.
 *
 * It is also kept in pieces of 8 octets: `tail` is the last piece, which may be short, and `stem` is
 * the string before that. Most strings are thus written out by one copy, which is twice as fast as
 * following the prefixes. */
typedef struct {
    uint8_t tail[PIECE];
    uint16_t stem, prefix, length, next;
} String;

typedef struct {
    PyObject_HEAD
    unsigned bits, count;
    /* The arrays grow with the table, so that an idle link costs little. */
    unsigned capacity;
    /* The codes below this are in the chains. Only compressing needs them, so it brings them up to
     * date, and a receiver seldom pays for that. */
    unsigned chained;
    String *strings;
    uint16_t *chains;
} Table;

static uint8_t last_octet(const String *string)
{
    return string->tail[(string->length - 1u) % PIECE];
}

/* This may write up to PIECE - 1 octets past the string's end. */
static void write_string(const Table *table, const String *string, uint8_t *out)
{
    size_t at = (string->length - 1u) / PIECE * PIECE;
    memcpy(out + at, string->tail, PIECE);
    while (at) {
        string = &table->strings[string->stem];
        at -= PIECE;
        memcpy(out + at, string->tail, PIECE);
    }
}

static unsigned slot(const Table *table, unsigned prefix, unsigned octet)
{
    return ((prefix << 8 | octet) * 2654435761u >> 16) & (table->capacity - 1);
}

static unsigned find(const Table *table, unsigned prefix, unsigned octet)
{
    unsigned code = table->chains[slot(table, prefix, octet)];
    while (code && (table->strings[code].prefix != prefix || last_octet(&table->strings[code]) != octet))
        code = table->strings[code].next;
    return code;
}

static void chain_new_strings(Table *table)
{
    for (; table->chained < table->count; table->chained++) {
        String *string = &table->strings[table->chained];
        /* Only a faulty sender defines a string twice; the first code stays the one that is found. */
        if (!find(table, string->prefix, last_octet(string))) {
            uint16_t *head = &table->chains[slot(table, string->prefix, last_octet(string))];
            string->next = *head;
            *head = (uint16_t)table->chained;
        }
    }
}

/* Make room for `more` strings. */
static int reserve(Table *table, size_t more)
{
    unsigned capacity = table->capacity ? table->capacity : 1u << FIRST_WIDTH;
    while (capacity < 1u << table->bits && capacity < table->count + more)
        capacity *= 2;
    if (capacity == table->capacity)
        return 1;
    String *strings = PyMem_Realloc(table->strings, capacity * sizeof(String));
    if (strings)
        table->strings = strings;
    uint16_t *chains = strings ? PyMem_Calloc(capacity, sizeof(uint16_t)) : NULL;
    if (!chains) {
        PyErr_NoMemory();
        return 0;
    }
    PyMem_Free(table->chains);
    table->chains = chains, table->capacity = capacity;
    table->chained = CLEAR + 1;
    return 1;
}

static void learn(Table *table, unsigned prefix, uint8_t octet)
{
    if (table->count < 1u << table->bits) {
        String *string = &table->strings[table->count++];
        *string = table->strings[prefix];
        if (string->length % PIECE == 0)
            string->stem = (uint16_t)prefix;
        string->tail[string->length++ % PIECE] = octet;
        string->prefix = (uint16_t)prefix;
    }
}

static unsigned width_for(const Table *table, unsigned ahead, unsigned width)
{
    while (width < table->bits && (table->count - 1 + ahead) >> width)
        width++;
    return width;
}

static PyObject *table_new(PyTypeObject *type, PyObject *args, PyObject *keywords)
{
    int bits;
    if (!PyArg_ParseTuple(args, "i", &bits))
        return NULL;
    if (bits < FIRST_WIDTH || bits > LAST_WIDTH)
        return PyErr_Format(PyExc_ValueError, "codes cannot have %d bits", bits);
    Table *table = (Table *)type->tp_alloc(type, 0);
    if (!table)
        return NULL;
    table->bits = bits, table->count = CLEAR + 1;
    if (!reserve(table, 0)) {
        Py_DECREF(table);
        return NULL;
    }
    for (unsigned code = 0; code <= CLEAR; code++)
        table->strings[code] = (String){.tail = {(uint8_t)code}, .length = 1};
    return (PyObject *)table;
}

static void table_dealloc(PyObject *self)
{
    PyMem_Free(((Table *)self)->strings);
    PyMem_Free(((Table *)self)->chains);
    Py_TYPE(self)->tp_free(self);
}

static PyObject *table_copy(PyObject *self, PyObject *unused)
{
    Table *table = (Table *)self;
    Table *twin = (Table *)PyObject_CallFunction((PyObject *)&LzwTableType, "I", table->bits);
    if (!twin || !reserve(twin, table->capacity - twin->count)) {
        Py_XDECREF(twin);
        return NULL;
    }
    twin->count = table->count, twin->chained = table->chained;
    memcpy(twin->strings, table->strings, table->count * sizeof(String));
    memcpy(twin->chains, table->chains, table->capacity * sizeof(uint16_t));
    return (PyObject *)twin;
}

/* For pickle and deepcopy. The state has the prefix and the last octet of each learned string. */
static PyObject *table_reduce(PyObject *self, PyObject *unused)
{
    Table *table = (Table *)self;
    PyObject *state = PyBytes_FromStringAndSize(NULL, 3 * (table->count - (CLEAR + 1)));
    if (!state)
        return NULL;
    BitWriter writer = {(uint8_t *)PyBytes_AS_STRING(state), 0, 0, 0};
    for (unsigned code = CLEAR + 1; code < table->count; code++)
        put_bits(&writer, table->strings[code].prefix << 8 | last_octet(&table->strings[code]), 24);
    return Py_BuildValue("O(I)N", &LzwTableType, table->bits, state);
}

static PyObject *table_setstate(PyObject *self, PyObject *args)
{
    Table *table = (Table *)self;
    const uint8_t *state;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &state, &size) || !reserve(table, size / 3))
        return NULL;
    for (; size >= 3; state += 3, size -= 3) {
        unsigned prefix = state[0] << 8 | state[1];
        if (prefix >= table->count)
            return PyErr_Format(PyExc_ValueError, "code %u is used before it is defined", prefix);
        learn(table, prefix, state[2]);
    }
    Py_RETURN_NONE;
}

static PyObject *table_is_full(PyObject *self, PyObject *unused)
{
    return PyBool_FromLong(((Table *)self)->count == 1u << ((Table *)self)->bits);
}

static PyObject *table_compress(PyObject *self, PyObject *args)
{
    Table *table = (Table *)self;
    const uint8_t *plain;
    Py_ssize_t size;
    if (!PyArg_ParseTuple(args, "y#", &plain, &size) || !reserve(table, size))
        return NULL;
    if (!size)
        return PyErr_Format(PyExc_IndexError, "a packet has at least a protocol field");
    BitWriter writer = {PyMem_Malloc(2 * size), 0, 0, 0};
    if (!writer.out)
        return PyErr_NoMemory();
    chain_new_strings(table);
    unsigned code = plain[0], width = width_for(table, 1, FIRST_WIDTH);
    for (Py_ssize_t at = 1; at < size; at++) {
        unsigned longer = find(table, code, plain[at]);
        if (!longer) {
            put_bits(&writer, code, width);
            learn(table, code, plain[at]);
            chain_new_strings(table);
            width = width_for(table, 0, width);
        }
        code = longer ? longer : plain[at];
    }
    put_bits(&writer, code, width);
    Py_ssize_t bits = 8 * writer.size + writer.count;
    fill_octet(&writer, 1);
    PyObject *answer = Py_BuildValue("y#n", writer.out, (Py_ssize_t)writer.size, bits);
    PyMem_Free(writer.out);
    return answer;
}

typedef struct {
    size_t size, at;
    int cleared;
} Expansion;

static int expand(Table *table, const uint8_t *data, size_t size, uint8_t *out, size_t limit,
                  Expansion *result)
{
    unsigned previous = CLEAR, width = FIRST_WIDTH;
    while (result->at + (width = width_for(table, 1, width)) <= 8 * size) {
        unsigned code = (unsigned)(peek_bits(data, size, result->at) >> (64 - width));
        if (code == CLEAR) {
            result->cleared = 8 * size - result->at - width < 8;
            return result->cleared ? OK : MALFORMED;
        }
        result->at += width;
        int is_new = code == table->count && previous != CLEAR;
        if (code >= table->count && !is_new)
            return BEYOND_HISTORY;
        const String *string = &table->strings[is_new ? previous : code];
        size_t length = string->length;
        if (result->size + length + is_new > limit)
            return TOO_LONG;
        write_string(table, string, out + result->size);
        uint8_t first = out[result->size];
        result->size += length;
        if (is_new)
            out[result->size++] = first;
        if (previous != CLEAR)
            learn(table, previous, first);
        previous = code;
    }
    return OK;
}

static PyObject *table_expand(PyObject *self, PyObject *const *args, Py_ssize_t count)
{
    if (count != 2 || !PyBytes_Check(args[0]))
        return PyErr_Format(PyExc_TypeError, "expand takes data and a limit");
    const uint8_t *data = (const uint8_t *)PyBytes_AS_STRING(args[0]);
    Py_ssize_t size = PyBytes_GET_SIZE(args[0]), limit = PyLong_AsSsize_t(args[1]);
    if ((limit == -1 && PyErr_Occurred()) || !reserve((Table *)self, size))
        return NULL;
    uint8_t *out = limit < 0 ? NULL : PyMem_Malloc((size_t)limit + PIECE);
    if (!out)
        return PyErr_NoMemory();
    Expansion result = {0, 0, 0};
    int status = expand((Table *)self, data, size, out, limit, &result);
    PyObject *answer = expansion_tuple(status, out, status == OK ? result.size : 0, result.at, result.cleared);
    PyMem_Free(out);
    return answer;
}

static PyMethodDef table_methods[] = {
    {"copy", table_copy, METH_NOARGS, NULL},
    {"__reduce__", table_reduce, METH_NOARGS, NULL},
    {"__setstate__", table_setstate, METH_VARARGS, NULL},
    {"is_full", table_is_full, METH_NOARGS, NULL},
    {"compress", table_compress, METH_VARARGS, NULL},
    {"expand", (PyCFunction)(void (*)(void))table_expand, METH_FASTCALL, NULL},
    {NULL, NULL, 0, NULL},
};

PyTypeObject LzwTableType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "scapy_ppp_comp.codecs._native.LzwTable",
    .tp_basicsize = sizeof(Table),
    .tp_flags = Py_TPFLAGS_DEFAULT,
    .tp_new = table_new,
    .tp_dealloc = table_dealloc,
    .tp_methods = table_methods,
};
