#include "native.h"

#define HASH_BITS 12

static void link_positions(const Matcher *matcher)
{
    int32_t pairs[1 << HASH_BITS], triples[1 << HASH_BITS];
    const uint8_t *text = matcher->text;
    memset(pairs, 0xFF, sizeof pairs);
    memset(triples, 0xFF, sizeof triples);
    /* The text is followed by two spare octets. */
    for (size_t at = 0; at < matcher->size; at++) {
        uint32_t pair = (uint32_t)text[at] << 8 | text[at + 1];
        uint32_t pair_hash = pair * 2654435761u >> (32 - HASH_BITS);
        uint32_t triple_hash = (pair << 8 | text[at + 2]) * 2654435761u >> (32 - HASH_BITS);
        matcher->earlier_pair[at] = pairs[pair_hash];
        matcher->earlier_triple[at] = triples[triple_hash];
        pairs[pair_hash] = triples[triple_hash] = (int32_t)at;
    }
}

int matcher_open(Matcher *matcher, PyObject *args, size_t *start)
{
    const char *plain, *history;
    Py_ssize_t plain_size, history_size;
    if (!PyArg_ParseTuple(args, "y#y#", &plain, &plain_size, &history, &history_size))
        return 0;
    size_t size = (size_t)plain_size + (size_t)history_size;
    /* No token takes more than two octets for each one that it stands for. */
    size_t output = 2 * (size_t)plain_size + 8;
    int32_t *memory = size < INT32_MAX / 16 ? PyMem_Malloc(9 * size + 2 + output) : NULL;
    if (!memory) {
        PyErr_NoMemory();
        return 0;
    }
    uint8_t *text = (uint8_t *)(memory + 2 * size);
    *matcher = (Matcher){text, size, memory, memory + size, {text + size + 2, 0, 0, 0}};
    memcpy(text, history, history_size);
    memcpy(text + history_size, plain, plain_size);
    text[size] = text[size + 1] = 0;
    link_positions(matcher);
    *start = history_size;
    return 1;
}

/* A longer match has to share the octets at the end of the best so far, so the search follows
 * their chain, which is seldom as long as that of the first octets. */
size_t longest_match(const Matcher *matcher, size_t at, size_t reach, size_t shortest, size_t *offset)
{
    const uint8_t *text = matcher->text;
    size_t length = 0, wanted = shortest, before = at;
    int64_t start = at > reach ? (int64_t)(at - reach) : 0;
    *offset = 0;
    while (at + wanted <= matcher->size) {
        const int32_t *earlier = wanted == 2 ? matcher->earlier_pair : matcher->earlier_triple;
        int64_t shift = wanted == 2 ? 0 : (int64_t)wanted - 3, found;
        size_t same = 0;
        for (found = earlier[at + shift] - shift; found >= start; found = earlier[found + shift] - shift) {
            if ((size_t)found >= before)
                continue;
            for (same = 0; at + same < matcher->size && text[found + same] == text[at + same];)
                same++;
            if (same >= wanted)
                break;
        }
        if (found < start)
            break;
        length = same, wanted = same + 1, before = (size_t)found, *offset = at - before;
    }
    return length;
}

PyObject *matcher_close(Matcher *matcher)
{
    fill_octet(&matcher->writer, 0);
    PyObject *result = PyBytes_FromStringAndSize((char *)matcher->writer.out, matcher->writer.size);
    PyMem_Free(matcher->earlier_pair);
    return result;
}
