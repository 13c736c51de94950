#include "native.h"

#define MAX_OFFSET 2047
#define MAX_SHORT_OFFSET 127
#define END_MARKER 0x180
/* Copies move 16 octets at a time, and may overshoot. */
#define SLACK 16

typedef struct {
    size_t size, reach, end;
} Expansion;

static int expand(const uint8_t *block, size_t size, uint8_t *out, size_t history, size_t limit,
                  Expansion *result)
{
    size_t at = 0, produced = 0, bits = 8 * size;
    while (at + 9 <= bits) {
        uint64_t word = peek_bits(block, size, at);
        if (!(word >> 63)) {
            if (produced == limit)
                return TOO_LONG;
            out[produced++] = (uint8_t)(word >> 55);
            at += 9;
            continue;
        }
        if (word >> 55 == END_MARKER) {
            result->size = produced, result->end = at + 9;
            return OK;
        }
        unsigned width = word >> 62 & 1 ? 9 : 13;
        size_t offset = word << 2 >> (66 - width), code = word << width >> 60, length;
        at += width + (code < 12 ? 2 : 4);
        length = code < 12 ? 2 + (code >> 2) : code - 7;
        while (code == 15 && at <= bits) {
            code = peek_bits(block, size, at) >> 60;
            length += code, at += 4;
        }
        if (at > bits)
            break;
        if (produced + length > limit)
            return TOO_LONG;
        if (!offset)
            return ZERO_OFFSET;
        if (offset > produced + result->reach)
            result->reach = offset - produced;
        if (offset > produced + history)
            return BEYOND_HISTORY;
        uint8_t *to = out + produced;
        const uint8_t *from = to - offset;
        if (offset >= SLACK)
            for (size_t done = 0; done < length; done += SLACK)
                memcpy(to + done, from + done, SLACK);
        else
            for (size_t done = 0; done < length; done++)
                to[done] = from[done];
        produced += length;
    }
    return TRUNCATED;
}

PyObject *lzs_expand(PyObject *module, PyObject *args)
{
    const char *block, *history;
    Py_ssize_t size, history_size, limit;
    if (!PyArg_ParseTuple(args, "y#y#n", &block, &size, &history, &history_size, &limit))
        return NULL;
    /* Four bits of a length stand for at most 15 octets. */
    size_t room = limit < 0 ? 0 : limit / 32 < size ? (size_t)limit : 32 * (size_t)size;
    uint8_t *buffer = PyMem_Malloc(history_size + room + SLACK);
    if (!buffer)
        return PyErr_NoMemory();
    memcpy(buffer, history, history_size);
    Expansion result = {0, 0, 0};
    int status = expand((const uint8_t *)block, size, buffer + history_size, history_size, room, &result);
    PyObject *answer = Py_BuildValue("iy#nn", status, buffer + history_size, (Py_ssize_t)result.size,
                                     (Py_ssize_t)result.reach, (Py_ssize_t)result.end);
    PyMem_Free(buffer);
    return answer;
}

typedef struct {
    size_t offset, length, saving;
} Copy;

static Copy best_copy(const Matcher *matcher, size_t at)
{
    Copy copy = {0, 0, 0};
    copy.length = longest_match(matcher, at, MAX_OFFSET, 2, &copy.offset);
    if (copy.length) {
        size_t length_bits = copy.length < 5 ? 2 : copy.length < 8 ? 4 : 8 + (copy.length - 8) / 15 * 4;
        copy.saving = 9 * copy.length - (copy.offset <= MAX_SHORT_OFFSET ? 9 : 13) - length_bits;
    }
    return copy;
}

static void put_copy(BitWriter *writer, Copy copy)
{
    if (copy.offset <= MAX_SHORT_OFFSET)
        put_bits(writer, 0x180 | (uint32_t)copy.offset, 9);
    else
        put_bits(writer, 0x1000 | (uint32_t)copy.offset, 13);
    if (copy.length < 5)
        put_bits(writer, (uint32_t)copy.length - 2, 2);
    else if (copy.length < 8)
        put_bits(writer, (uint32_t)copy.length + 7, 4);
    else {
        for (size_t fifteens = 0; fifteens <= (copy.length - 8) / 15; fifteens++)
            put_bits(writer, 15, 4);
        put_bits(writer, (copy.length - 8) % 15, 4);
    }
}

PyObject *lzs_compress(PyObject *module, PyObject *args)
{
    Matcher matcher;
    size_t at;
    if (!matcher_open(&matcher, args, &at))
        return NULL;
    Copy copy = best_copy(&matcher, at);
    while (at < matcher.size) {
        Copy later = copy.length < 8 ? best_copy(&matcher, at + 1) : (Copy){0, 0, 0};
        if (!copy.length || later.saving > copy.saving + 4) {
            put_bits(&matcher.writer, matcher.text[at++], 9);
            copy = later;
        } else {
            put_copy(&matcher.writer, copy);
            at += copy.length;
            copy = best_copy(&matcher, at);
        }
    }
    put_bits(&matcher.writer, END_MARKER, 9);
    return matcher_close(&matcher);
}
