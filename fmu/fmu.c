/* The one translation unit of an exported model.
 *
 * As it stands it gives the FMU's binary, for any CPU and with one lane. With PF_ENSEMBLE it gives plantfit's
 * entry points alone, with as many lanes as the compiler's target has. */
#include "model.h"

#include "equations.h"

#include "ensemble.h"

#ifndef PF_ENSEMBLE
#include "fmi2.h"
#endif
