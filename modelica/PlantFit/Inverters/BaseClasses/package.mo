within PlantFit.Inverters;
package BaseClasses "What several controls share"
end BaseClasses;
