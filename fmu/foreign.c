/* The worker that runs another exporter's FMU. It is compiled once for each shape of FMU: as a program if
 * PF_PROGRAM is defined, else as a library that Python hosts.
 * It takes these macros beside those that system.h asks for:
 *
 *   PF_FMI           2 or 3
 *   PF_COSIMULATION  0 for model exchange, else 1
 *   PF_INTERPOLATES  whether it takes the slopes of its inputs
 *   PF_OPENMODELICA  whether OpenModelica exported it
 *   PF_OWN_DELAYS    whether it is known to keep delay lines */
#if PF_COSIMULATION
#include "foreign_cosimulation.h"
#else
#include "foreign_stepper.h"
#endif

#include "foreign_worker.h"
