within PlantFit.Exciters;
model SCRX "A controlled rectifier that is fed from the terminals or from a solid source"
  extends Interfaces.Exciter;
  parameter Real TATB(unit = "1") = 0.1 "Transient gain reduction TA/TB";
  parameter Real TB(unit = "s", min = 0) = 10 "Lag time constant";
  parameter Real K(unit = "pu", min = 0) = 100 "Gain";
  parameter Real TE(unit = "s", min = 0) = 0.05 "Exciter time constant";
  parameter Real EMIN(unit = "pu") = -4 "Lower limit of the rectifier (order: EMAX >= EMIN)";
  parameter Real EMAX(unit = "pu") = 5 "Upper limit of the rectifier";
  parameter Integer CSWITCH(min = 0, max = 1) = 0 "0 if fed from the terminals, 1 if from a solid source";
  parameter Real RCRFD(unit = "1", min = 0) = 0
    "Crowbar resistance over field resistance; zero if the rectifier can carry a negative field current";
  Blocks.LeadLag regulator(Tlead = TATB*TB, Tlag = TB);
  Blocks.LimitedLag field(T = TE, low = EMIN, high = EMAX);
protected
  constant Real blocking = 1000 "How steeply the negative voltage fades as the current ends; a jump there would chatter";
  parameter Real ifd0(unit = "pu", fixed = false) "Field current at the start; zero if it is not given";
  final parameter Real e0(unit = "pu") = efd0/(if CSWITCH == 0 then vt0 else 1) "The limited signal at the start";
  Real ex(unit = "pu") "Voltage of the rectifier";
initial equation
  ifd0 = ifd;
equation
  assert(Blocks.between(e0, EMIN, EMAX), "SCRX cannot start at rest: the field voltage is outside EMIN to EMAX");
  regulator.u = setpoint - vt;
  field.u = e0 + K*regulator.y;
  ex = field.y*(if CSWITCH == 0 then vt else 1);
  efd = if RCRFD <= 0 or ifd0 <= 0 then ex elseif noEvent(ifd < 0) then -RCRFD*ifd else max(ex, -blocking*ifd);
  annotation (__PlantFit(dyr = "SCRX", fields = "TATB TB K TE EMIN EMAX CSWITCH RCRFD"),
    Documentation(info = "<html>
<p>With <code>RCRFD</code> above zero the rectifier carries no negative current, and a crowbar takes it. If the exciter runs
alone, that needs <code>ifd</code>.</p>
<p>It is checked against a trace of OpenIPSL, and the crowbar against a closed form.</p>
</html>"));
end SCRX;
