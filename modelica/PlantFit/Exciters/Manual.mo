within PlantFit.Exciters;
model Manual "The field voltage is in proportion to vref, which may be a recorded field voltage on any base"
  extends Interfaces.Exciter;
equation
  assert(abs(vref0) > 0, "Exciter Manual cannot start from vref = 0: give the field voltage without an offset");
  efd = efd0*vref/vref0;
  annotation (Documentation(info = "<html>
<p>Use it to play a recorded field voltage into a machine. The record must have no offset.</p>
</html>"));
end Manual;
