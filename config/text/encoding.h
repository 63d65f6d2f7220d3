/* Turns a file's bytes into UTF-8 with LF line ends. */
#ifndef MPRX_TEXT_ENCODING_H
#define MPRX_TEXT_ENCODING_H

#include "config/text/source.h"

/* Each fills the source's text. */
bool source_read_file(struct source *source);
bool source_decode(struct source *source, const char *bytes, size_t count);

#endif
