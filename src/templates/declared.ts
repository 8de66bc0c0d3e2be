/** Each template's data, by name. `kwiscale check` fills it in; while it is empty, any name and data compile. */
export interface Templates {}

/** The type of `app.context`. Extend it for what code adds to the context. */
export interface TemplateContext {}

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

/** What the context holds need not be passed, but may be. */
type WithContext<Data> = [keyof TemplateContext] extends [never]
  ? Data
  : Data extends unknown
    ? Omit<Data, keyof TemplateContext> &
        Partial<Omit<TemplateContext, keyof Data> & Pick<Data, Extract<keyof Data, keyof TemplateContext>>>
    : never;

type DataArgument<Data> = {} extends Data ? [data?: Data] : [data: Data];

export type TemplateArguments<Name extends string> = [Name] extends [keyof Templates]
  ? unknown extends Templates[Name]
    ? [data?: object]
    : DataArgument<WithContext<Templates[Name]>>
  : [data?: object];

export type TemplateCall<Result> = <Name extends string>(
  name: TemplateName<Name>,
  ...data: TemplateArguments<Name>
) => Result;
