within PlantFit.Wind;
model ConstantSpeed "No drive train: the speed stays at w0"
  extends Interfaces.DriveTrain;
equation
  wt = w0;
  wg = w0;
end ConstantSpeed;
