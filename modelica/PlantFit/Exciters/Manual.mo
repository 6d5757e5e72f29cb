within PlantFit.Exciters;
model Manual "The field voltage is in proportion to vref, which may be a recorded field voltage on any base"
  extends Interfaces.Exciter;
equation
  assert(abs(vref0) > 0, "Exciter Manual cannot start from vref = 0: give the field voltage without an offset");
  efd = efd0*vref/vref0;
end Manual;
