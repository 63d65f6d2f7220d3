/* One reader a format. Each returns false with the cause in the assembly's source. */
#ifndef MPRX_FORMATS_READERS_H
#define MPRX_FORMATS_READERS_H

#include "config/formats/assembly.h"
#include "config/tree/node.h"

bool read_system_file(struct assembly *assembly, const struct node *root);
bool read_rt_app(struct assembly *assembly, const struct node *root);
bool read_csv(struct assembly *assembly);
bool read_carts(struct assembly *assembly);

#endif
