within PlantFit.Inverters;
model ConstantCurrent "No electrical control: the current commands stay as they start"
  extends Interfaces.ElectricalControl(qext0 = iqcmd0*V0);
equation
  ipcmd = ipcmd0;
  iqcmd = iqcmd0;
  pord = pref0;
  dip = false;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a converter that has no electrical control. No reference acts on it.</p>
</html>"));
end ConstantCurrent;
