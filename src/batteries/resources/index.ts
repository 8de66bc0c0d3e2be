export type { ListPage } from "./list.js";
export type { ResourceMessages } from "./messages.js";
export { Resource, type Choice, type Choices, type ResourceOptions } from "./resource.js";
export { TimeZone, type TimeInput, type TimeProblem } from "./time-zone.js";
