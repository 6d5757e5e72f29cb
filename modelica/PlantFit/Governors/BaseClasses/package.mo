within PlantFit.Governors;
package BaseClasses "What several governors share"
end BaseClasses;
