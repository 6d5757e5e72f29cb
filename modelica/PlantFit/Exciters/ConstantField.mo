within PlantFit.Exciters;
model ConstantField "No regulator: the field voltage stays at efd0"
  extends Interfaces.Exciter;
equation
  efd = efd0;
end ConstantField;
