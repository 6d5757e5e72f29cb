within PlantFit.Exciters;
model ConstantField "No regulator: the field voltage stays at efd0"
  extends Interfaces.Exciter;
equation
  efd = efd0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a unit that has no exciter.</p>
</html>"));
end ConstantField;
