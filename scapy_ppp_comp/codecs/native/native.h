/* The codecs' inner loops in C. Each mirrors the Python function of the same name, which is
 * its documentation; tests/codecs/test_codecs.py holds the two equal. */
#define PY_SSIZE_T_CLEAN
#include <Python.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>

/* As in status.py. */
enum { OK, TRUNCATED, ZERO_OFFSET, BEYOND_HISTORY, TOO_LONG, MALFORMED };

/* At least 57 bits from bit position `at`, at the top of the word; zeros past the end. */
static inline uint64_t peek_bits(const uint8_t *data, size_t size, size_t at)
{
    size_t first = at >> 3;
    uint8_t tail[8] = {0};
    const uint8_t *p = tail;
    if (first + 8 <= size)
        p = data + first;
    else if (first < size)
        memcpy(tail, data + first, size - first);
    return ((uint64_t)p[0] << 56 | (uint64_t)p[1] << 48 | (uint64_t)p[2] << 40 |
            (uint64_t)p[3] << 32 | (uint64_t)p[4] << 24 | (uint64_t)p[5] << 16 |
            (uint64_t)p[6] << 8 | (uint64_t)p[7]) << (at & 7);
}

/* What an expansion returns: the tuple of its status, its octets and two more numbers. It is
 * made for every frame, and Py_BuildValue would take twice as long over it. */
static inline PyObject *expansion_tuple(int status, const void *plain, size_t size, size_t first, size_t second)
{
    PyObject *tuple = PyTuple_New(4);
    for (int at = 0; tuple && at < 4; at++) {
        PyObject *item = at == 0 ? PyLong_FromLong(status)
                       : at == 1 ? PyBytes_FromStringAndSize(plain, (Py_ssize_t)size)
                                 : PyLong_FromSsize_t((Py_ssize_t)(at == 2 ? first : second));
        if (item)
            PyTuple_SET_ITEM(tuple, at, item);
        else
            Py_CLEAR(tuple);
    }
    return tuple;
}

typedef struct {
    uint8_t *out;
    size_t size;
    uint64_t pending;
    unsigned count;
} BitWriter;

static inline void put_bits(BitWriter *writer, uint32_t value, unsigned width)
{
    writer->pending = writer->pending << width | value;
    for (writer->count += width; writer->count >= 8; writer->count -= 8)
        writer->out[writer->size++] = (uint8_t)(writer->pending >> (writer->count - 8));
}

static inline void fill_octet(BitWriter *writer, int with_ones)
{
    unsigned width = -writer->count & 7;
    put_bits(writer, with_ones ? (1u << width) - 1 : 0, width);
}

/* History and packet in one piece, with each position linked to earlier ones that start alike. */
typedef struct {
    uint8_t *text;
    size_t size;
    int32_t *earlier_pair, *earlier_triple;
    BitWriter writer;
} Matcher;

int matcher_open(Matcher *matcher, PyObject *args, size_t *start);
size_t longest_match(const Matcher *matcher, size_t at, size_t reach, size_t shortest, size_t *offset);
PyObject *matcher_close(Matcher *matcher);

void fill_fcs_tables(void);

PyObject *blank_instance(PyObject *module, PyObject *kind);
PyObject *exclusive_or(PyObject *module, PyObject *args);
PyObject *little_endian_words(PyObject *module, PyObject *const *numbers, Py_ssize_t count);
PyObject *lcb(PyObject *module, PyObject *octets);
PyObject *fcs16(PyObject *module, PyObject *octets);
PyObject *word_sum(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *lzs_expand(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *lzs_compress(PyObject *module, PyObject *args);
PyObject *mppc_expand(PyObject *module, PyObject *const *args, Py_ssize_t count);
PyObject *mppc_compress(PyObject *module, PyObject *args);
PyObject *predictor_expand(PyObject *module, PyObject *args);
PyObject *predictor_compress(PyObject *module, PyObject *args);
extern PyTypeObject LzwTableType, Rc4Type;
