#include "native.h"

#define MAX_OFFSET 2047
#define MAX_SHORT_OFFSET 127
#define END_MARKER 0x180
/* Copies move 16 octets at a time, and may overshoot. */
#define SLACK 16
/* Output that fits on the stack: that of any block of up to 1,024 octets. */
#define USUAL_ROOM 32768

typedef struct {
    size_t size, reach, end;
} Expansion;

/* The entries row(0), row(1) and so on of a table. */
#define ROWS_4(row, n) row(n), row(n + 1), row(n + 2), row(n + 3)
#define ROWS_16(row, n) ROWS_4(row, n), ROWS_4(row, n + 4), ROWS_4(row, n + 8), ROWS_4(row, n + 12)
#define ROWS_64(row, n) ROWS_16(row, n), ROWS_16(row, n + 16), ROWS_16(row, n + 32), ROWS_16(row, n + 48)
#define ROWS_256(row) ROWS_64(row, 0), ROWS_64(row, 64), ROWS_64(row, 128), ROWS_64(row, 192)

/* Each octet at its own index, so that a literal can be taken for a copy of length 1. */
#define ITSELF(n) n
static const uint8_t LITERALS[256 + SLACK] = {ROWS_256(ITSELF)};

/* By the eight bits after an offset: the length, and how many of the bits it takes (RFC 1974
 * section 2.5.5). All ones begin a still longer code, and give a length that no move covers. */
#define LENGTH(n) (n < 0xC0 ? 2 + (n) / 64 : n < 0xF0 ? (n) / 16 - 7 : n - 0xF0 + 8)
#define LENGTH_WIDTH(n) (n < 0xC0 ? 2 : n < 0xF0 ? 4 : 8)
static const uint8_t LENGTHS[256] = {ROWS_256(LENGTH)}, LENGTH_WIDTHS[256] = {ROWS_256(LENGTH_WIDTH)};

/* Takes literals and short copies that are plainly valid, and stops at any other token. They
 * alternate at random, so it chooses between them by masks and not by a branch. With this loop,
 * text expands in a fifth less time. */
static inline void expand_usual(const uint8_t *block, size_t size, uint8_t *out, size_t history,
                                size_t limit, size_t *position, size_t *made, size_t *reach)
{
    size_t at = *position, produced = *made;
    ptrdiff_t furthest = *reach;
    while (at / 8 + 8 <= size && produced + 2 * SLACK <= limit) {
        /* Two such tokens have at most 42 bits. */
        uint64_t word = peek_bits(block, size, at);
        for (int token = 0; token < 2; token++) {
            /* A short offset has 4 bits fewer than a long one. */
            size_t is_copy = (size_t)((int64_t)word >> 63), spared = word >> 60 & 4;
            size_t offset = (word << 2 >> (53 + spared)) & is_copy, code = word >> (43 + spared) & 255;
            size_t length = 1 + ((LENGTHS[code] - 1) & is_copy);
            size_t width = 9 + ((4 - spared + LENGTH_WIDTHS[code]) & is_copy);
            if ((((length > SLACK) | (offset < length)) & is_copy) || offset > produced + history)
                goto unusual;
            ptrdiff_t back = (ptrdiff_t)offset - (ptrdiff_t)produced;
            furthest = back > furthest ? back : furthest;
            uintptr_t from = (((uintptr_t)out + produced - offset) & is_copy) |
                             ((uintptr_t)(LITERALS + (word >> 55 & 255)) & ~is_copy);
            memmove(out + produced, (const uint8_t *)from, SLACK);
            produced += length, at += width, word <<= width;
        }
    }
unusual:
    *position = at, *made = produced, *reach = furthest;
}

static int expand(const uint8_t *block, size_t size, uint8_t *out, size_t history, size_t limit,
                  Expansion *result)
{
    size_t at = 0, produced = 0, bits = 8 * size;
    for (;;) {
        expand_usual(block, size, out, history, limit, &at, &produced, &result->reach);
        result->size = produced, result->end = at;
        if (at + 9 > bits)
            return TRUNCATED;
        uint64_t word = peek_bits(block, size, at);
        if (!(word >> 63)) {
            if (produced == limit)
                return TOO_LONG;
            out[produced++] = (uint8_t)(word >> 55);
            at += 9;
            continue;
        }
        if (word >> 55 == END_MARKER) {
            result->end = at + 9;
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
            return TRUNCATED;
        if (produced + length > limit)
            return TOO_LONG;
        if (!offset)
            return ZERO_OFFSET;
        if (offset > produced + history)
            return BEYOND_HISTORY;
        if (offset > produced + result->reach)
            result->reach = offset - produced;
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
}

PyObject *lzs_expand(PyObject *module, PyObject *const *args, Py_ssize_t count)
{
    if (count != 3 || !PyBytes_Check(args[0]) || !(PyBytes_Check(args[1]) || PyByteArray_Check(args[1])))
        return PyErr_Format(PyExc_TypeError, "lzs_expand takes a block, a history and a limit");
    Py_ssize_t limit = PyLong_AsSsize_t(args[2]);
    if (limit == -1 && PyErr_Occurred())
        return NULL;
    const char *block = PyBytes_AS_STRING(args[0]);
    const char *history = PyBytes_Check(args[1]) ? PyBytes_AS_STRING(args[1]) : PyByteArray_AS_STRING(args[1]);
    Py_ssize_t size = PyBytes_GET_SIZE(args[0]), history_size = Py_SIZE(args[1]);
    if (history_size > MAX_OFFSET)
        history += history_size - MAX_OFFSET, history_size = MAX_OFFSET;
    /* Four bits of a length stand for at most 15 octets. */
    size_t room = limit < 0 ? 0 : limit / 32 < size ? (size_t)limit : 32 * (size_t)size;
    uint8_t usual[MAX_OFFSET + USUAL_ROOM + SLACK];
    uint8_t *buffer = room <= USUAL_ROOM ? usual : PyMem_Malloc(history_size + room + SLACK);
    if (!buffer)
        return PyErr_NoMemory();
    memmove(buffer, history, history_size);
    Expansion result = {0, 0, 0};
    int status = expand((const uint8_t *)block, size, buffer + history_size, history_size, room, &result);
    PyObject *answer = expansion_tuple(status, buffer + history_size, result.size, result.reach, result.end);
    if (buffer != usual)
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
