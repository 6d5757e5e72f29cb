within PlantFit.Inverters;
model REECB1 "Electrical control of a solar plant"
  extends BaseClasses.REEC(iqinj0 = iqv0, vext0 = V0);
equation
  iqinj = iqv;
  pwanted = pref0 + dpref;
  ipCeiling = Blocks.unlimited;
  iqCeiling = Blocks.unlimited;
  annotation (__PlantFit(dyr = "REECB1 REECBU1", slot = "electrical",
    fields = "[BUSR] PFFLAG VFLAG QFLAG PQFLAG Vdip Vup Trv dbd1 dbd2 Kqv Iqh1 Iql1 Vref0 Tp QMax QMin VMAX VMIN
      Kqp Kqi Kvp Kvi Tiq dPmax dPmin PMAX PMIN Imax Tpord"),
    Documentation(info = "<html>
<p>The injection acts at any voltage.</p>
<p>It is checked against traces of PSS/E, and against ANDES through a fault. Both have <code>QFLAG</code> = 0: the two
regulators are checked only against their transfer functions.</p>
</html>"));
end REECB1;
