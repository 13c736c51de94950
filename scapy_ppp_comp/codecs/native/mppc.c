#include "native.h"

#define RING 8192
#define LONGEST_PREFIX 11

static inline int expand(const uint8_t *data, size_t size, uint8_t *restrict ring, size_t *restrict end,
                         size_t *furthest, size_t *taken)
{
    size_t at = 0, bits = 8 * size;
    for (; at + 8 <= bits; *taken = at) {
        uint64_t word = peek_bits(data, size, at);
        if (word >> 62 != 3) {
            unsigned high = word >> 63;
            at += 8 + high;
            if (at > bits)
                return TRUNCATED;
            if (*end == RING)
                return TOO_LONG;
            ring[(*end)++] = (uint8_t)(high << 7 | (word >> (56 - high) & 0x7F));
            continue;
        }
        unsigned kind = word >> 60, width = kind == 15 ? 10 : kind == 14 ? 12 : 16, ones = 0;
        size_t offset = kind == 15 ? word >> 54 & 63
                      : kind == 14 ? 64 + (word >> 52 & 255) : 320 + (word >> 48 & 8191);
        at += width, word <<= width;
        if (at >= bits)
            return TRUNCATED;
        while (ones <= LONGEST_PREFIX && word >> (63 - ones) & 1)
            ones++;
        if (ones > LONGEST_PREFIX)
            return MALFORMED;
        at += ones ? 2 * ones + 2 : 1;
        if (at > bits)
            return TRUNCATED;
        size_t length = ones ? (size_t)2 << ones | word << (ones + 1) >> (63 - ones) : 3;
        if (!offset)
            return ZERO_OFFSET;
        if (offset >= RING)
            return MALFORMED;
        if (*end + length > RING)
            return TOO_LONG;
        if (offset > *end) {
            size_t read_to = RING + *end - offset + length;
            read_to = read_to < RING ? read_to : RING;
            *furthest = read_to > *furthest ? read_to : *furthest;
        }
        if (length <= 8 && 8 <= offset && offset <= *end && *end + 8 <= RING) {
            /* One move for a short copy. What lies past its end is history, and has to stay. */
            static const uint8_t MASKS[16] = {255, 255, 255, 255, 255, 255, 255, 255};
            uint64_t copied, kept, mask;
            memcpy(&copied, ring + *end - offset, 8);
            memcpy(&kept, ring + *end, 8);
            memcpy(&mask, MASKS + 8 - length, 8);
            kept = (copied & mask) | (kept & ~mask);
            memcpy(ring + *end, &kept, 8);
        } else if (length <= offset && offset <= *end) {
            memcpy(ring + *end, ring + *end - offset, length);
        } else {
            for (size_t index = *end, stop = *end + length; index < stop; index++)
                ring[index] = ring[(index - offset) % RING];
        }
        *end += length;
    }
    return OK;
}

PyObject *mppc_expand(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    if (count != 3 || !PyBytes_Check(args[0]) || !PyByteArray_Check(args[1]))
        return PyErr_Format(PyExc_TypeError, "mppc_expand takes a block, a ring and a position");
    const char *data = PyBytes_AS_STRING(args[0]);
    PyObject *ring = args[1];
    Py_ssize_t size = PyBytes_GET_SIZE(args[0]), start = PyLong_AsSsize_t(args[2]);
    if (start == -1 && PyErr_Occurred())
        return NULL;
    if (PyByteArray_GET_SIZE(ring) != RING || start < 0 || start > RING)
        return PyErr_Format(PyExc_ValueError, "the position is not in a ring of %d octets", RING);
    size_t end = start, furthest = 0, taken = 0;
    int status = expand((const uint8_t *)data, size, (uint8_t *)PyByteArray_AS_STRING(ring), &end, &furthest, &taken);
    return expansion_tuple(status, PyByteArray_AS_STRING(ring) + start, end - start, furthest, taken);
}

static void put_copy(BitWriter *writer, uint32_t offset, uint32_t length)
{
    if (offset < 64)
        put_bits(writer, 0x3C0 | offset, 10);
    else if (offset < 320)
        put_bits(writer, 0xE00 | (offset - 64), 12);
    else
        put_bits(writer, 0xC000 | (offset - 320), 16);
    if (length == 3) {
        put_bits(writer, 0, 1);
        return;
    }
    unsigned low = 2;
    while (length >> (low + 1))
        low++;
    put_bits(writer, (1u << low) - 2, low);
    put_bits(writer, length - (1u << low), low);
}

PyObject *mppc_compress(PyObject *module, PyObject *args)
{
    Matcher matcher;
    size_t at, offset;
    if (!matcher_open(&matcher, args, &at))
        return NULL;
    while (at < matcher.size) {
        size_t length = longest_match(&matcher, at, RING - 1, 3, &offset);
        uint8_t octet = matcher.text[at];
        if (length)
            put_copy(&matcher.writer, (uint32_t)offset, (uint32_t)length);
        else
            put_bits(&matcher.writer, octet < 0x80 ? octet : octet + 0x80u, octet < 0x80 ? 8 : 9);
        at += length ? length : 1;
    }
    return matcher_close(&matcher);
}
