/* The one translation unit of an exported model.
 *
 * As it stands it gives the FMI functions, for any CPU and with one lane. FMI2_OVERRIDE_FUNCTION_PREFIX, which is
 * for a shared library, adds plantfit's entry points. PF_ENSEMBLE gives those alone, with as many lanes as the
 * compiler's target has. */
#include "model.h"

#include "equations.h"

/* Sources that an importer links with those of other FMUs may export no name without the model's prefix. */
#if defined(PF_ENSEMBLE) || defined(FMI2_OVERRIDE_FUNCTION_PREFIX)
#include "ensemble.h"
#endif

#ifndef PF_ENSEMBLE
#include "fmi2.h"
#endif
