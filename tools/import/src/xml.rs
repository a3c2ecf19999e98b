//! A tree of elements that remembers which parts were read, so that the rest can be listed.
//!
//! Entities are never expanded or fetched, and namespaces need not be declared.

use std::cell::Cell;

use bulkhead_config::{Diagnostic, Rejection, Source};
use quick_xml::Reader;
use quick_xml::escape::{resolve_xml_entity, unescape};
use quick_xml::events::{BytesStart, Event};

use crate::log::Log;

const MAX_NESTING: usize = 64;
const MAX_ELEMENTS: usize = 500_000;
/// On one element.
const MAX_ATTRIBUTES: usize = 128;
/// In bytes.
const MAX_VALUE_LENGTH: usize = 8192;
const NO_ENTITIES: &str = "entities are never loaded or expanded; write the text in their place";

pub(crate) struct Element {
    /// As written, less the prefix if that is the root's own.
    pub name: String,
    /// Counted through all of the module's [`Files`](crate::files::Files).
    pub offset: usize,
    pub attributes: Vec<Attribute>,
    pub children: Vec<Element>,
    pub text: String,
    pub used: Cell<bool>,
}

pub(crate) struct Attribute {
    pub name: String,
    /// Without the blanks around it.
    pub value: String,
    pub offset: usize,
    pub used: Cell<bool>,
}

impl Element {
    /// The children of this name, each of which then counts as read.
    pub fn all(&self, name: &str) -> impl Iterator<Item = &Self> {
        let named = self.children.iter().filter(move |child| child.name.eq_ignore_ascii_case(name));
        named.inspect(|child| child.used.set(true))
    }

    pub fn first(&self, name: &str) -> Option<&Self> {
        self.all(name).next()
    }

    /// The elements at the end of a path of names.
    pub fn descend(&self, path: &[&str]) -> Vec<&Self> {
        path.iter().fold(vec![self], |parents, name| {
            parents.into_iter().flat_map(|parent| parent.all(name)).collect()
        })
    }

    /// An attribute that is not empty, which then counts as read.
    pub fn attribute(&self, name: &str) -> Option<&Attribute> {
        let found = self.attributes.iter().find(|one| one.name.eq_ignore_ascii_case(name));
        found.inspect(|one| one.used.set(true)).filter(|one| !one.value.is_empty())
    }

    pub fn value(&self, name: &str) -> Option<&str> {
        self.attribute(name).map(|attribute| attribute.value.as_str())
    }

    /// Lets `read` look at the attributes, which still get a note unless something else reads them.
    pub fn peek<T>(&self, read: impl FnOnce(&Self) -> T) -> T {
        let before: Vec<_> = self.attributes.iter().map(|one| one.used.get()).collect();
        let found = read(self);
        self.attributes.iter().zip(before).for_each(|(one, used)| one.used.set(used));
        found
    }

    /// For an element that a note has accounted for as a whole.
    pub fn dismiss(&self) {
        self.used.set(true);
        self.attributes.iter().for_each(|attribute| attribute.used.set(true));
        self.children.iter().for_each(Self::dismiss);
    }
}

type Parsed<T> = Result<T, Box<Diagnostic>>;

struct Parser<'a> {
    source: &'a Source,
    /// The offset of the source's first byte.
    start: usize,
    /// Where the current piece of XML starts.
    offset: usize,
    open: Vec<Element>,
    root: Option<Element>,
    root_prefix: String,
    count: usize,
}

pub(crate) fn parse(source: &Source, start: usize, log: &mut Log) -> Result<Element, Rejection> {
    read(source, start, log).map_err(|error| Rejection::new(source.clone(), vec![*error]))
}

fn read(source: &Source, start: usize, log: &mut Log) -> Parsed<Element> {
    let mut reader = Reader::from_str(source.text());
    reader.config_mut().expand_empty_elements = true;
    reader.config_mut().allow_dangling_amp = true;
    let mut parser = Parser {
        source,
        start,
        offset: start,
        open: Vec::new(),
        root: None,
        root_prefix: String::new(),
        count: 0,
    };
    loop {
        parser.offset = start + reader.buffer_position() as usize;
        let text = match reader.read_event().map_err(|error| parser.malformed(error))? {
            Event::Start(tag) => parser.start(&tag).map(|()| None)?,
            Event::End(_) => {
                parser.end();
                None
            }
            Event::Text(text) => Some(String::from_utf8_lossy(&text).into_owned()),
            Event::CData(text) => Some(String::from_utf8_lossy(&text).into_owned()),
            Event::GeneralRef(name) => Some(parser.reference(&String::from_utf8_lossy(&name))?),
            Event::DocType(_) => {
                log.left_out(parser.offset, "the DOCTYPE", "nothing that it names is loaded");
                None
            }
            Event::Eof => return parser.finish(),
            Event::Empty(_) | Event::Comment(_) | Event::Decl(_) | Event::PI(_) => None,
        };
        match (text.filter(|text| !text.trim().is_empty()), parser.open.last_mut()) {
            (Some(text), Some(element)) => element.text.push_str(&text),
            (Some(_), None) => log.left_out(parser.offset, "text outside the root", "it is stray"),
            (None, _) => {}
        }
    }
}

impl Parser<'_> {
    fn fail(&self, message: impl Into<String>, hint: &str) -> Box<Diagnostic> {
        Diagnostic::error(message)
            .at(self.source.place(self.offset - self.start))
            .with_hint(hint)
            .into()
    }

    fn malformed(&self, why: impl std::fmt::Display) -> Box<Diagnostic> {
        self.fail(format!("not well-formed XML: {why}"), "look for a missing quote or closing tag")
    }

    fn start(&mut self, tag: &BytesStart) -> Parsed<()> {
        self.count += 1;
        if self.open.len() == MAX_NESTING {
            let message = format!("nesting passes the limit of {MAX_NESTING}");
            return Err(self.fail(message, "look for elements that are not closed"));
        } else if self.count > MAX_ELEMENTS {
            let message = format!("the file passes the limit of {MAX_ELEMENTS} elements");
            return Err(self.fail(message, "import one module at a time"));
        } else if self.root.is_some() {
            return Err(self.fail("a second root element", "import one module at a time"));
        }
        let name = String::from_utf8_lossy(tag.name().0);
        if self.open.is_empty() {
            self.root_prefix = name[..name.find(':').map_or(0, |colon| colon + 1)].into();
        }
        self.open.push(Element {
            name: name.strip_prefix(&self.root_prefix).unwrap_or(&name).into(),
            offset: self.offset,
            attributes: self.attributes(tag)?,
            children: Vec::new(),
            text: String::new(),
            used: Cell::new(false),
        });
        Ok(())
    }

    fn attributes(&self, tag: &BytesStart) -> Parsed<Vec<Attribute>> {
        let mut attributes = Vec::new();
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(|error| self.malformed(error))?;
            if attributes.len() == MAX_ATTRIBUTES {
                let message =
                    format!("the element passes the limit of {MAX_ATTRIBUTES} attributes");
                return Err(self.fail(message, "look for a missing `>`"));
            }
            let name = String::from_utf8_lossy(attribute.key.0);
            let written = String::from_utf8_lossy(&attribute.value);
            if written.len() > MAX_VALUE_LENGTH {
                let message = format!("{name} passes the limit of {MAX_VALUE_LENGTH} bytes");
                return Err(self.fail(message, "look for a missing quote"));
            }
            let value = unescape(&written).map_err(|_| {
                self.fail(format!("{name} holds an entity or a bare `&`: `{written}`"), NO_ENTITIES)
            })?;
            let within_tag = attribute.key.0.as_ptr().addr() - tag.as_ptr().addr();
            attributes.push(Attribute {
                value: value.trim().into(),
                offset: self.offset + 1 + within_tag,
                // These describe the XML, not the system.
                used: Cell::new(name.starts_with("xmlns") || name.starts_with("xsi:")),
                name: name.into(),
            });
        }
        Ok(attributes)
    }

    fn reference(&self, name: &str) -> Parsed<String> {
        match name.starts_with('#') || resolve_xml_entity(name).is_some() {
            true => Ok(format!("&{name};")),
            // It may stand for partitions or channels, so going on would lose them.
            false => Err(self.fail(format!("the entity `&{name};` is not read"), NO_ENTITIES)),
        }
    }

    fn end(&mut self) {
        let closed = self.open.pop();
        match self.open.last_mut() {
            Some(parent) => parent.children.extend(closed),
            None => self.root = closed,
        }
    }

    fn finish(mut self) -> Parsed<Element> {
        if let Some(unclosed) = self.open.last() {
            self.offset = unclosed.offset;
            return Err(self.malformed(format!("the file ends before <{}> does", unclosed.name)));
        }
        let hint = "name an ARINC 653 configuration or XtratuM's";
        self.root.ok_or_else(|| Diagnostic::error("this is not XML").with_hint(hint).into())
    }
}
