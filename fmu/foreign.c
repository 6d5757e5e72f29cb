/* The driver of another exporter's FMU, which a worker process loads. It is compiled once for each shape of
 * FMU, with these macros beside those that system.h asks for:
 *
 *   PF_FMI           2 or 3
 *   PF_COSIMULATION  0 for model exchange, else the kind of steps that the FMU allows
 *   PF_INTERPOLATES  whether it takes the slopes of its inputs
 *   PF_OPENMODELICA  whether OpenModelica exported it
 *   PF_OWN_DELAYS    whether it is known to keep delay lines */
#if PF_COSIMULATION
#include "foreign_cosimulation.h"
#else
#include "foreign_stepper.h"
#endif
