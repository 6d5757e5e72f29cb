within PlantFit.Inverters;
model REECA1 "Electrical control of a wind or solar plant, with current limits that depend on the voltage"
  extends BaseClasses.REEC(iqinj0 = if dip0 then iqv0 else 0, vext0 = if abs(Vbias) > 0 then V0 - Vbias else qe0);
  parameter Integer PFLAG(min = 0, max = 1) = 0 "1 if the power order is in proportion to the generator speed";
  parameter Real Iqfrz(unit = "pu") = 0 "Injection after a dip, if Thld > 0";
  parameter Real Thld(unit = "s") = 0 "Time after a dip for which Iqfrz is injected; if negative, for which the injection goes on";
  parameter Real Thld2(unit = "s", min = 0) = 0 "Time after a dip for which the active current keeps its limit";
  parameter Real Vbias(unit = "pu") = 0 "Added to a reactive reference that is a voltage; zero to have it set at the start";
  parameter Real Vq1(unit = "pu") = 0 "First voltage of the reactive current's table";
  parameter Real Iq1(unit = "pu", min = 0) = 0 "Limit of the reactive current at Vq1; no table if all four are zero";
  parameter Real Vq2(unit = "pu") = 0 "Second voltage of that table";
  parameter Real Iq2(unit = "pu", min = 0) = 0 "Limit of the reactive current at Vq2";
  parameter Real Vq3(unit = "pu") = 0 "Third voltage of that table";
  parameter Real Iq3(unit = "pu", min = 0) = 0 "Limit of the reactive current at Vq3";
  parameter Real Vq4(unit = "pu") = 0 "Fourth voltage of that table";
  parameter Real Iq4(unit = "pu", min = 0) = 0 "Limit of the reactive current at Vq4";
  parameter Real Vp1(unit = "pu") = 0 "First voltage of the active current's table";
  parameter Real Ip1(unit = "pu", min = 0) = 0 "Limit of the active current at Vp1; no table if all four are zero";
  parameter Real Vp2(unit = "pu") = 0 "Second voltage of that table";
  parameter Real Ip2(unit = "pu", min = 0) = 0 "Limit of the active current at Vp2";
  parameter Real Vp3(unit = "pu") = 0 "Third voltage of that table";
  parameter Real Ip3(unit = "pu", min = 0) = 0 "Limit of the active current at Vp3";
  parameter Real Vp4(unit = "pu") = 0 "Fourth voltage of that table";
  parameter Real Ip4(unit = "pu", min = 0) = 0 "Limit of the active current at Vp4";
  parameter Real IqExtra(unit = "pu") = 0 "Added to the reactive current's table, so that it can be widened; not in a .dyr file";
  parameter Real IpExtra(unit = "pu") = 0 "Added to the active current's table, so that it can be widened; not in a .dyr file";
  Real memory(unit = "1") "1 in a dip, and then exp(-t/fading): a timer that is continuous, so that a filter can set it";
  Real held(unit = "pu") "Limit of the active current at the end of the last dip";
protected
  parameter Real wg0(unit = "pu", fixed = false, start = 1) "Generator speed at the start";
  final parameter Real fading(unit = "s") = 1 + abs(Thld) + Thld2 "Time constant of the memory";
  final parameter Boolean hasIqTable = Iq1 + Iq2 + Iq3 + Iq4 > 0 "Whether the reactive current has a table";
  final parameter Boolean hasIpTable = Ip1 + Ip2 + Ip3 + Ip4 > 0 "Whether the active current has a table";
  parameter Real iqCeiling0(unit = "pu", fixed = false) "The reactive current's table at the start";
  parameter Real ipTable0(unit = "pu", fixed = false) "The active current's table at the start";
  Real ipTable(unit = "pu") "The active current's table at the measured voltage";
  Boolean injecting "Whether the last dip ended less than |Thld| ago";
  Boolean holding "Whether the last dip ended less than Thld2 ago";
initial equation
  wg0 = wg;
  iqCeiling0 = iqCeiling;
  ipTable0 = ipTable;
  memory = if dip0 then 1 else 0;
  held = min(ipTable0, if PQFLAG == 1 then imax else sqrt(max(imax^2 - iqcmd0^2, 0)));
equation
  assert(max(abs(iqcmd0), if QFLAG == 1 then abs(base0) else 0) <= iqCeiling0 + Blocks.tiny,
    "REECA1 cannot start at rest: its reactive current exceeds the table of Iq1 to Iq4 by an amount above IqExtra");
  assert(abs(ipcmd0) <= ipTable0 + Blocks.tiny,
    "REECA1 cannot start at rest: its active current exceeds the table of Ip1 to Ip4 by an amount above IpExtra");
  der(memory) = if dip then (1 - memory)/Blocks.shortTime else -memory/fading;
  der(held) = if dip then (ipmax - held)/Blocks.shortTime else 0;
  injecting = abs(Thld) > 0 and memory > exp(-abs(Thld)/fading);
  holding = Thld2 > 0 and memory > exp(-Thld2/fading);
  iqinj = if dip or (injecting and Thld < 0) then iqv elseif injecting then Iqfrz else 0;
  pwanted = (pref0 + dpref)*(if PFLAG == 1 then wg/wg0 else 1);
  iqCeiling = if hasIqTable then Blocks.interpolate(sensor.y, {Vq1, Vq2, Vq3, Vq4}, {Iq1, Iq2, Iq3, Iq4}) + IqExtra
    else Blocks.unlimited;
  ipTable = if hasIpTable then Blocks.interpolate(sensor.y, {Vp1, Vp2, Vp3, Vp4}, {Ip1, Ip2, Ip3, Ip4}) + IpExtra
    else Blocks.unlimited;
  ipCeiling = if holding and not dip then held else ipTable;
  annotation (__PlantFit(dyr = "REECA1 REECAU1", slot = "electrical",
    fields = "[BUSR] PFFLAG VFLAG QFLAG PFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Iqfrz Thld Thld2 Tp
      QMax QMin VMAX VMIN Kqp Kqi Kvp Kvi Vbias Tiq dPmax dPmin PMAX PMIN Imax Tpord
      Vq1 Iq1 Vq2 Iq2 Vq3 Iq3 Vq4 Iq4 Vp1 Ip1 Vp2 Ip2 Vp3 Ip3 Vp4 Ip4"),
    Documentation(info = "<html>
<p>The injection acts only in a dip, and for <code>Thld</code> after it. With <code>PFLAG</code> = 1 the power order follows
the speed as a multiple of the speed at the start. Unused points at the end of a table are zeros.</p>
<p>It is checked against ANDES through a fault, with <code>QFLAG</code> = 0. The two regulators are checked only against
their transfer functions, and <code>Thld</code> and <code>Thld2</code> against closed forms.</p>
</html>"));
end REECA1;
