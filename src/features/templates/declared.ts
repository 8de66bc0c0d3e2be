/** Each template's data, by name. `kwiscale check` fills it in; while it is empty, any name and data compile. */
export interface Templates {}

/** The type of `app.context`. Extend it for what code adds to the context. */
export interface TemplateContext {}

/** Until `kwiscale check` has typed the context, any use of it compiles. */
export type AppContext = TemplateContext &
  Record<string, [keyof TemplateContext] extends [never] ? Untyped : unknown>;

// oxlint-disable-next-line typescript/no-explicit-any -- `unknown` would refuse what compiles once it is typed
type Untyped = any;

/**
 * What `app.share` gives to the templates of a request.
 *
 * @example
 * declare module "kwiscale" {
 *   interface SharedData { user: User | undefined }
 * }
 */
export interface SharedData {}

/** While `SharedData` is empty, any object compiles. */
export type SharedResult = [keyof SharedData] extends [never] ? object | undefined : SharedData;

/** A name that is only known at run time is always accepted. */
export type KnownName<Known, Name extends string> = [keyof Known] extends [never]
  ? Name
  : {} extends Record<Name, 0>
    ? Name
    : Name extends keyof Known
      ? Name
      : keyof Known & string;

export type TemplateName<Name extends string> = Name extends `${"." | "/"}${string}`
  ? Name
  : KnownName<Templates, Name>;

/** What is `Given` to every template need not be passed, but may be. */
type Besides<Given, Data> = [keyof Given] extends [never]
  ? Data
  : Data extends unknown
    ? Omit<Data, keyof Given> &
        Partial<Omit<Given, keyof Data> & Pick<Data, Extract<keyof Data, keyof Given>>>
    : never;

type DataArgument<Data> = {} extends Data ? [data?: Data] : [data: Data];

type ArgumentsBesides<Given, Name extends string> = [Name] extends [keyof Templates]
  ? unknown extends Templates[Name]
    ? [data?: object]
    : DataArgument<Besides<Given, Templates[Name]>>
  : [data?: object];

/** What follows the name in `this.render`. With `TemplateName`, it types a wrapper of that method. */
export type TemplateArguments<Name extends string> = ArgumentsBesides<TemplateContext & SharedData, Name>;

/** The same outside a request, where there is no shared data. */
export type UnsharedArguments<Name extends string> = ArgumentsBesides<TemplateContext, Name>;

export type TemplateCall<Result> = <Name extends string>(
  name: TemplateName<Name>,
  ...data: UnsharedArguments<Name>
) => Result;
