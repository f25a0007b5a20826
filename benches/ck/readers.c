/* Concurrency Kit's reader-writer locks. */

#include "loops.h"
