within PlantFit.Inverters;
model ConstantCurrent "No electrical control: the current commands stay as they start"
  extends Interfaces.ElectricalControl(qext0 = iqcmd0*V0);
equation
  assert(noEvent(abs(dpref) + abs(dqext) < 1e-6),
    "A reference of the inverter changes, but it has no electrical control to follow it: fill the slot electrical");
  ipcmd = ipcmd0;
  iqcmd = iqcmd0;
  pord = pref0;
  dip = false;
end ConstantCurrent;
