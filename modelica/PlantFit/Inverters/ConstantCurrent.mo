within PlantFit.Inverters;
model ConstantCurrent "No electrical control: the current commands stay as they start"
  extends Interfaces.ElectricalControl(qext0 = iqcmd0*V0);
equation
  ipcmd = ipcmd0;
  iqcmd = iqcmd0;
  pord = pref0;
  dip = false;
end ConstantCurrent;
