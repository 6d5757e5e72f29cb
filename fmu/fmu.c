/* The one translation unit of an exported model. */
#include "model.h"

#include "equations.h"
