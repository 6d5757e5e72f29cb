within PlantFit.Machines;
package BaseClasses "What several machines share"
end BaseClasses;
