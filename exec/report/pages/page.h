/* The HTML report. The verdict and tables are plain HTML; page.js draws the charts. */
#ifndef MPRX_PAGES_PAGE_H
#define MPRX_PAGES_PAGE_H

#include "exec/report/pages/recording.h"

bool recording_write_page(const struct recording *recording, const char *title, const char *path,
                          struct trouble *trouble);

#endif
