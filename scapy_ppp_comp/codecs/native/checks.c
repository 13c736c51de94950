/* The check values of checks.py. */
#include "native.h"

PyObject *lcb(PyObject *module, PyObject *octets)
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
PyObject *word_sum(PyObject *module, PyObject *const *args, Py_ssize_t count)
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

/* RFC 1662's polynomial, with the lowest power in the highest bit. */
#define FCS_POLYNOMIAL 0x8408

/* What an octet adds to the FCS when this many others follow it. With a table for each distance,
 * eight octets are looked up side by side, and the whole is seven times as fast as checks.py. */
static uint16_t fcs_tables[8][256];

void fill_fcs_tables(void)
{
    for (unsigned octet = 0; octet < 256; octet++) {
        unsigned value = octet;
        for (int following = 0; following < 8; following++) {
            for (int bit = 0; bit < 8; bit++)
                value = value >> 1 ^ (value & 1 ? FCS_POLYNOMIAL : 0);
            fcs_tables[following][octet] = (uint16_t)value;
        }
    }
}

PyObject *fcs16(PyObject *module, PyObject *octets)
{
    char *start;
    Py_ssize_t size;
    if (PyBytes_AsStringAndSize(octets, &start, &size) < 0)
        return NULL;
    const uint8_t *data = (const uint8_t *)start;
    unsigned value = 0xFFFF;
    for (; size >= 8; data += 8, size -= 8) {
        value = fcs_tables[7][data[0] ^ (value & 0xFF)] ^ fcs_tables[6][data[1] ^ value >> 8];
        for (int at = 2; at < 8; at++)
            value ^= fcs_tables[7 - at][data[at]];
    }
    for (; size; data++, size--)
        value = value >> 8 ^ fcs_tables[0][*data ^ (value & 0xFF)];
    return PyLong_FromLong(value ^ 0xFFFF);
}
