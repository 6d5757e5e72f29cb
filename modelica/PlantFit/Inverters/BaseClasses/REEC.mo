within PlantFit.Inverters.BaseClasses;
partial model REEC "What WECC's electrical controls share: the paths of active and reactive power, and the current limit"
  extends Interfaces.ElectricalControl(qext0 = if QFLAG == 0 then base0*V0 elseif VFLAG == 1 then qe0 else vext0);
  parameter Integer PFFLAG(min = 0, max = 1) = 0 "1 to hold the power factor, 0 to follow the reactive reference";
  parameter Integer VFLAG(min = 0, max = 1) = 1 "With QFLAG = 1: 1 if the reference is a reactive power, 0 if a voltage";
  parameter Integer QFLAG(min = 0, max = 1) = 0 "1 to use the voltage regulator, 0 to divide the reference by the voltage";
  parameter Integer PQFLAG(min = 0, max = 1) = 0 "Which current comes first at the limit: 0 reactive, 1 active";
  parameter Real Vdip(unit = "pu") = 0.85 "Voltage below which the regulators freeze (order: Vup >= Vdip)";
  parameter Real Vup(unit = "pu") = 1.15 "Voltage above which they freeze; they never do unless it exceeds Vdip";
  parameter Real Trv(unit = "s", min = 0) = 0.02 "Time constant of the voltage measurement";
  parameter Real dbd1(unit = "pu") = -0.05 "Lower edge of the dead band in the voltage error (order: dbd2 >= dbd1)";
  parameter Real dbd2(unit = "pu") = 0.05 "Upper edge of that dead band";
  parameter Real Kqv(unit = "pu", min = 0) = 2 "Reactive current injected, per unit of voltage error";
  parameter Real Iqh1(unit = "pu") = 1.05 "Upper limit of the injection";
  parameter Real Iql1(unit = "pu") = -1.05 "Lower limit of the injection (order: Iqh1 >= Iql1)";
  parameter Real Vref0(unit = "pu", min = 0) = 0 "Reference of the injection; zero for the voltage at the start";
  parameter Real Tp(unit = "s", min = 0) = 0.05 "Time constant of the power measurement";
  parameter Real QMax(unit = "pu") = 0.436 "Upper limit of the reactive power regulator's reference";
  parameter Real QMin(unit = "pu") = -0.436 "Lower limit of that reference (order: QMax >= QMin)";
  parameter Real VMAX(unit = "pu") = 1.1 "Upper limit of the voltage regulator's reference";
  parameter Real VMIN(unit = "pu") = 0.9 "Lower limit of that reference (order: VMAX >= VMIN)";
  parameter Real Kqp(unit = "pu", min = 0) = 0 "Proportional gain of the reactive power regulator";
  parameter Real Kqi(unit = "1/s", min = 0) = 0.1 "Integral gain of the reactive power regulator";
  parameter Real Kvp(unit = "pu", min = 0) = 1 "Proportional gain of the voltage regulator";
  parameter Real Kvi(unit = "1/s", min = 0) = 40 "Integral gain of the voltage regulator";
  parameter Real Tiq(unit = "s", min = 0) = 0.02 "Time constant of the reactive current, with QFLAG = 0";
  parameter Real dPmax(unit = "pu/s") = 99 "Fastest rise of the power order; zero for no limit";
  parameter Real dPmin(unit = "pu/s") = -99 "Fastest fall of the power order; zero for no limit";
  parameter Real PMAX(unit = "pu") = 1 "Upper limit of the power order";
  parameter Real PMIN(unit = "pu") = 0 "Lower limit of the power order; below zero the plant may take power (order: PMAX >= PMIN)";
  parameter Real Imax(unit = "pu", min = 0) = 1.3 "Limit of the total current; zero for no limit";
  parameter Real Tpord(unit = "s", min = 0) = 0.02 "Time constant of the power order";
  parameter Real iqinj0(unit = "pu") "The injection at the start; each control gives it";
  parameter Real vext0(unit = "pu") "The reactive reference at the start, where it is a voltage; each control gives it";
  Blocks.Lag sensor(T = Trv);
  Blocks.Lag powerSensor(T = Tp);
  Blocks.LimitedPI qRegulator(Kp = Kqp, Ki = Kqi, low = VMIN, high = VMAX, x0 = V0, frozen = dip);
  Blocks.LimitedPI vRegulator(Kp = Kvp, Ki = Kvi, low = -iqmax, high = iqmax, x0 = base0, frozen = dip);
  Real order(unit = "pu") "State of the power order";
  Real direct(unit = "pu") "Reactive current, with QFLAG = 0";
  Real iqinj(unit = "pu") "Injected reactive current; each control gives it";
  Real ipmax(unit = "pu") "Limit of the active current";
  Real iqmax(unit = "pu") "Limit of the reactive current";
protected
  constant Real leastVoltage(unit = "pu") = 0.01 "WECC's floor on the voltage that divides a power";
  parameter Real pe0(unit = "pu", fixed = false) "Active power at the start";
  parameter Real qe0(unit = "pu", fixed = false) "Reactive power at the start";
  final parameter Real imax(unit = "pu") = Blocks.limitOrNone(Imax) "Imax in use";
  final parameter Real vref(unit = "pu") = if Vref0 > 0 then Vref0 else V0 "Vref0 in use";
  final parameter Real iqv0(unit = "pu") = Blocks.clamp(Kqv*Blocks.deadZone(vref - V0, dbd1, dbd2), Iql1, Iqh1)
    "iqv at the start";
  final parameter Boolean dip0 = Vup > Vdip and (V0 < Vdip or V0 > Vup) "dip at the start";
  final parameter Real base0(unit = "pu") = iqcmd0 - iqinj0 "The reactive current besides the injection, at the start";
  final parameter Real ratio(unit = "1") = if abs(pe0) > Blocks.tiny then qe0/pe0 else 0 "Tangent of the power factor angle";
  final parameter Boolean cascade = QFLAG == 1 and VFLAG == 1 "Whether the reactive power regulator is in use";
  Real pwanted(unit = "pu") "What the power order follows; each control gives it";
  Real ipCeiling(unit = "pu") "A further limit of the active current; each control gives it";
  Real iqCeiling(unit = "pu") "A further limit of the reactive current; each control gives it";
  Real iqv(unit = "pu") "The injection that the voltage error asks for";
  Real divisor(unit = "pu") "The measured voltage, by which a power is divided";
  Real dq(unit = "pu") "Change of the reactive reference in use";
  Real ipFirst(unit = "pu") "Size of the active current, if it comes first";
initial equation
  pe0 = pe;
  qe0 = qe;
  order = pref0;
  direct = base0;
equation
  assert(Blocks.between(pref0, PMIN, PMAX), "The inverter cannot start at rest: its power is outside PMIN to PMAX");
  assert(sqrt(ipcmd0^2 + max(iqcmd0^2, if QFLAG == 1 then base0^2 else 0)) <= imax + Blocks.tiny,
    "The inverter cannot start at rest: its current is above Imax");
  assert(not cascade or Blocks.between(qe0, QMin, QMax),
    "The inverter cannot start at rest: its reactive power is outside QMin to QMax");
  assert(QFLAG == 0 or Blocks.between(V0, VMIN, VMAX), "The inverter cannot start at rest: its voltage is outside VMIN to VMAX");
  sensor.u = vt;
  powerSensor.u = pe;
  dip = Vup > Vdip and (vt < Vdip or vt > Vup);
  divisor = max(sensor.y, leastVoltage);
  iqv = Blocks.clamp(Kqv*Blocks.deadZone(vref - sensor.y, dbd1, dbd2), Iql1, Iqh1);

  der(order) = if dip then 0 else Blocks.nonWindup(Blocks.clamp((pwanted - order)/Blocks.nonzero(Tpord),
    -Blocks.limitOrNone(dPmin), Blocks.limitOrNone(dPmax)), order <= PMIN, order >= PMAX);
  pord = Blocks.clamp(order, PMIN, PMAX);

  dq = if PFFLAG == 1 then ratio*(powerSensor.y - pe0) else dqext;
  qRegulator.u = if cascade then Blocks.clamp(qe0 + dq, QMin, QMax) - qe else 0;
  vRegulator.u = if QFLAG == 0 then 0 else (if VFLAG == 1 then qRegulator.y else Blocks.clamp(V0 + dq, VMIN, VMAX)) - sensor.y;
  der(direct) = if dip or QFLAG == 1 then 0 else ((base0*V0 + dq)/divisor - direct)/Blocks.nonzero(Tiq);

  ipFirst = min(abs(pord)/divisor, min(ipCeiling, imax));
  iqmax = min(iqCeiling, if PQFLAG == 1 then sqrt(max(imax^2 - ipFirst^2, 0)) else imax);
  iqcmd = Blocks.clamp(iqinj + (if QFLAG == 1 then vRegulator.y else direct), -iqmax, iqmax);
  ipmax = min(ipCeiling, if PQFLAG == 1 then imax else sqrt(max(imax^2 - iqcmd^2, 0)));
  ipcmd = Blocks.clamp(pord/divisor, -ipmax, ipmax);
  annotation (Documentation(info = "<html>
<p>While the voltage is outside <code>Vdip</code> to <code>Vup</code>, the power order, both integrators and the lag
<code>Tiq</code> are frozen. The power factor that <code>PFFLAG</code> holds is that of the start. A negative
<code>PMIN</code> lets the active current reverse, for storage. The control sees its own terminals, and no remote bus.
<code>Tpord</code> = 0 and <code>Tiq</code> = 0 act as 1 ms.</p>
</html>"));
end REEC;
