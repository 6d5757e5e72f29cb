within PlantFit.Wind;
model ConstantSpeed "No drive train: the speed stays at w0"
  extends Interfaces.DriveTrain;
equation
  wt = w0;
  wg = w0;
  annotation (Documentation(info = "<html>
<p>It fills the slot of a plant that has no drive train.</p>
</html>"));
end ConstantSpeed;
