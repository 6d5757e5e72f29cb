within PlantFit.Inverters;
model REGCA1 "A converter as a current source, with its management of low and high voltage"
  extends Interfaces.Converter(ipcmd0 = P0/(V0*max(gain0, Blocks.tiny)), iqcmd0 = Q0/V0 + Khv*max(V0 - Volim, 0));
  parameter Integer Lvplsw(min = 0, max = 1) = 1 "1 to limit the active current at low voltage";
  parameter Real Tg(unit = "s", min = 0) = 0.02 "Converter time constant";
  parameter Real Rrpwr(unit = "pu/s", min = 0) = 10 "Fastest rise of the active current; zero for no limit";
  parameter Real Brkpt(unit = "pu") = 0.9 "Voltage below which the active current is limited";
  parameter Real Zerox(unit = "pu") = 0.4 "Voltage at which that limit is zero (order: Brkpt >= Zerox)";
  parameter Real Lvpl1(unit = "pu", min = 0) = 1.22 "That limit at Brkpt";
  parameter Real Volim(unit = "pu") = 1.2 "Voltage above which the reactive current is reduced";
  parameter Real Lvpnt1(unit = "pu") = 0.8 "Voltage below which the active current fades";
  parameter Real Lvpnt0(unit = "pu") = 0.4 "Voltage at which it has faded to zero (order: Lvpnt1 >= Lvpnt0)";
  parameter Real Iolim(unit = "pu") = -1.3 "Lowest reactive current";
  parameter Real Tfltr(unit = "s", min = 0) = 0.02 "Time constant of the voltage for the low-voltage limit";
  parameter Real Khv(unit = "pu", min = 0) = 0.7 "Reduction of the reactive current, per unit of voltage above Volim";
  parameter Real Iqrmax(unit = "pu/s") = 100 "Fastest rise of the reactive current, if Q0 > 0; zero for no limit";
  parameter Real Iqrmin(unit = "pu/s") = -100 "Fastest fall of the reactive current, if Q0 < 0; zero for no limit";
  Blocks.Lag sensor(T = Tfltr);
  Real active(unit = "pu") "State of the active current";
  Real reactive(unit = "pu") "State of the reactive current";
  Real lvpl(unit = "pu") "Low-voltage limit of the active current";
protected
  final parameter Real span(unit = "pu") = max(Lvpnt1 - Lvpnt0, Blocks.tiny) "Range of voltage in which the current fades";
  final parameter Real gain0(unit = "1") = Blocks.clamp((V0 - Lvpnt0)/span, 0, 1) "gain at the start";
  final parameter Real slope(unit = "pu") = Lvpl1/max(Brkpt - Zerox, Blocks.tiny) "Of the low-voltage limit";
  Real gain(unit = "1") "Fraction of the active current that the voltage lets through";
  Real a(unit = "pu") "Voltage at which the current has faded, less the reactive current's rise across xe";
  Real b(unit = "pu") "Voltage across xe of the whole active current";
  Real inPhase(unit = "pu") "The part of the grid's voltage that is in phase with the terminal voltage";
initial equation
  active = ipcmd0;
  reactive = iqcmd0;
equation
  assert(V0 > Lvpnt0, "REGCA1 cannot start at rest: the voltage is below Lvpnt0");
  assert(Q0/V0 >= Iolim - Blocks.tiny, "REGCA1 cannot start at rest: the reactive current is below Iolim");
  assert(Lvplsw == 0 or V0 >= Brkpt or ipcmd0 <= slope*max(V0 - Zerox, 0) + Blocks.tiny,
    "REGCA1 cannot start at rest: the active current is too large for a voltage below Brkpt");
  sensor.u = vt;
  lvpl = if Lvplsw == 0 or noEvent(sensor.y >= Brkpt) then Blocks.unlimited else slope*max(sensor.y - Zerox, 0);
  der(active) = Blocks.confined(min((ipcmd - active)/Blocks.nonzero(Tg), Blocks.limitOrNone(Rrpwr)),
    active, -Blocks.unlimited, lvpl);
  der(reactive) = Blocks.clamp((iqcmd - reactive)/Blocks.nonzero(Tg),
    -Blocks.limitOrNone(if Q0 < 0 then Iqrmin else 0), Blocks.limitOrNone(if Q0 > 0 then Iqrmax else 0));
  // The currents depend on the voltage that they cause, (vt - xe iq)^2 + (xe ip)^2 = v^2. That loop is solved by hand.
  a = Lvpnt0 - xe*max(reactive, Iolim);
  b = xe*active;
  gain = Blocks.clamp((sqrt(max((span^2 + b^2)*v^2 - (a*b)^2, 0)) - a*span)/(span^2 + b^2), 0, 1);
  ip = gain*active;
  inPhase = sqrt(max(v^2 - (xe*ip)^2, 0));
  iq = max(reactive - Khv*max(inPhase + xe*reactive - Volim, 0)/(1 + Khv*xe), Iolim);
  vt = max(inPhase + xe*iq, 0);
  annotation (__PlantFit(dyr = "REGCA1 REGCAU1", slot = "converter", plant = "PlantFit.Plants.InverterPlayback",
    fields = "Lvplsw Tg Rrpwr Brkpt Zerox Lvpl1 Volim Lvpnt1 Lvpnt0 Iolim Tfltr Khv Iqrmax Iqrmin [Accel]"),
    Documentation(info = "<html>
<p>The currents follow the angle of the voltage at once: there is no phase-locked loop. Above <code>Brkpt</code> the active
current has no low-voltage limit. <code>Tg</code> = 0 acts as 1 ms. PSS/E's <code>Accel</code> serves its own network
solution, and has no part here.</p>
<p>It is checked against traces of PSS/E, and against ANDES through a fault.</p>
</html>"));
end REGCA1;
