//! A 3270 display: what is on it, what each key does, and when output may replace what the operator sees.

use espalier_definitions::Name;
use espalier_definitions::mfs::{Control, Formats};

use super::context::Context;
use super::form::Form;
use super::input::Entry;
use super::keys::{Request, read_form};
use super::output::{Pages, Rendered};
use super::plain::{self, Plain};
use super::stream::{Attention, Key, Malformed, Model, Write};
use crate::client::Input;
use crate::message::{Message, Purpose, Segment};

/// One terminal's screen. Each method may leave records to send, which [`Display::records`] gives.
pub struct Display {
    model: Model,
    view: View,
    plain: Plain,
    /// The last formatted message, which a message from the system may be covering.
    pages: Option<Pages>,
    /// The input from earlier physical pages, with `MULT=YES`.
    entry: Entry,
    /// Output may replace the screen. IMS calls that unprotected.
    is_open: bool,
    /// The operator has not turned from the last message that was shown.
    is_reading: bool,
    sequence: u32,
    writes: Vec<Write>,
    is_locked: bool,
}

enum View {
    /// The screen was cleared, or its plain text has been answered.
    Spent,
    SignOn,
    Plain,
    Formatted(Form),
}

impl Display {
    /// A display that shows `greeting`, or the sign-on screen.
    pub fn new(model: Model, greeting: &[Segment], context: &Context) -> Display {
        let mut display = Display {
            model,
            view: View::Spent,
            plain: Plain::new(model.size, &[]),
            pages: None,
            entry: Entry::default(),
            is_open: false,
            is_reading: false,
            sequence: 0,
            writes: Vec::new(),
            is_locked: false,
        };
        display.show_text(greeting, context);
        display.is_open = true;
        display
    }

    /// Takes the records to send. They unlock the keyboard, unless a reply is to do that.
    pub fn records(&mut self) -> Vec<Vec<u8>> {
        if std::mem::take(&mut self.is_locked) && self.writes.is_empty() {
            self.writes.push(Write::keeping(self.model.size));
        }
        self.writes.drain(..).map(|write| write.encode(&self.model)).collect()
    }

    /// Takes a record from the terminal, and gives the input that it makes. The outcome of that goes to
    /// [`Display::queued`], [`Display::answer`] or [`Display::format`].
    pub fn press(&mut self, record: &[u8], context: &Context) -> Result<Option<Input>, Malformed> {
        let Some(attention) = Attention::decode(record, &self.model)? else { return Ok(None) };
        self.is_locked = true;
        let request = match (attention.key, &self.view) {
            (Key::Clear, _) => {
                (self.view, self.entry, self.is_open) = (View::Spent, Entry::default(), false);
                return Ok(None);
            }
            (Key::Enter, View::SignOn) => Request::Input(plain::sign_on_input(&attention)),
            (Key::Other, _) | (_, View::SignOn) => return Ok(None),
            (Key::Attention(1), _) => Control::NextPhysicalPage.into(),
            (Key::Attention(2), _) => Control::NextMessage.into(),
            (Key::Attention(_), _) => Control::NextMessageProtect.into(),
            (_, View::Formatted(form)) => read_form(form, &attention, &mut self.entry, context.formats),
            _ => self.read_plain(attention),
        };
        match request {
            Request::Input(input) => return Ok(self.enter(input, context)),
            Request::Control(control, text) => self.control(control, &text, context),
            Request::Notice(text) => self.answer(&[Segment::from_text(&text)], context),
        }
        Ok(None)
    }

    /// The attention key, which frees a keyboard that waits for a reply.
    pub fn interrupt(&mut self) {
        self.is_locked = true;
    }

    /// The input is on its queue. In response mode the keyboard stays locked until the reply.
    pub fn queued(&mut self, context: &Context) {
        if context.awaits_reply {
            self.is_locked = false;
        } else if !matches!(self.view, View::Formatted(_)) {
            self.show_text(&[], context);
        }
        self.is_open = true;
    }

    /// Shows the system's own answer: one line in the format's `SYSMSG=` field, and anything else plainly.
    pub fn answer(&mut self, segments: &[Segment], context: &Context) {
        let lines: Vec<Vec<u8>> = plain::lines(segments).take(2).collect();
        let in_place = match (&self.view, &lines[..]) {
            (View::Formatted(form), [line]) if !context.must_sign_on => form.system_message(line),
            _ => None,
        };
        match in_place {
            Some(write) => self.send(write),
            None => self.show_text(segments, context),
        }
    }

    /// /FORMAT: shows a MOD with no data.
    pub fn format(&mut self, name: Name, context: &Context) {
        match Pages::new(name, &[], context.formats, self.model.size, self.sequence) {
            Ok(pages) => {
                self.pages = Some(pages);
                self.show_page(false, context);
            }
            Err(_) if Formats::is_supplied(name) => self.show_text(&[], context),
            Err(cause) => self.answer(&[Segment::from_text(&cause)], context),
        }
    }

    /// Shows a message if that destroys nothing that the operator may still need, and says whether it did.
    pub fn offer(&mut self, message: &Message, context: &Context) -> bool {
        let format = message.output_format().filter(|name| !Formats::is_supplied(*name));
        let is_plain = matches!(self.view, View::Plain);
        if format.is_none() && is_plain && self.plain.append(&message.segments) {
            self.pages = None;
            self.send(self.plain.update(context));
        } else if self.is_open || (context.awaits_reply && message.purpose != Purpose::Unsolicited) {
            self.replace(message, format, context);
        } else {
            if is_plain {
                self.writes.push(self.plain.update(&Context { has_output: true, ..*context }));
            }
            return false;
        }
        self.sequence = self.sequence.wrapping_add(1);
        self.is_reading = true;
        true
    }

    /// Whether the last message that was offered has pages that the operator may still ask for the first time.
    pub fn is_paging(&self) -> bool {
        self.is_reading && self.pages.as_ref().map_or(self.plain.has_more(), |pages| !pages.has_shown_last())
    }

    /// Drops all that the last user saw.
    pub fn forget(&mut self) {
        (self.view, self.pages, self.entry) = (View::Spent, None, Entry::default());
    }

    fn replace(&mut self, message: &Message, format: Option<Name>, context: &Context) {
        let (segments, sequence) = (&message.segments, self.sequence.wrapping_add(1));
        (self.pages, self.entry) = (None, Entry::default());
        match format.map(|name| Pages::new(name, segments, context.formats, self.model.size, sequence)) {
            Some(Ok(pages)) => {
                self.pages = Some(pages);
                self.show_page(true, context);
            }
            Some(Err(cause)) => {
                self.show_text(&[&[Segment::from_text(&cause)], &segments[..]].concat(), context)
            }
            None if matches!(message.purpose, Purpose::NoReply | Purpose::Failure) => {
                self.answer(segments, context)
            }
            None => self.show_text(segments, context),
        }
    }

    fn read_plain(&self, attention: Attention) -> Request {
        let (key, mut input) = (attention.key, plain::input(attention));
        match (key, input.segments.first_mut()) {
            (Key::Function(11), _) => return Control::NextMessageProtect.into(),
            (_, None) if self.plain.has_more() => return Control::NextPhysicalPage.into(),
            (_, None) => return Control::NextMessage.into(),
            (Key::Function(1), Some(first)) => drop(first.text.splice(..0, *b"/FORMAT ")),
            _ => {}
        }
        Request::Input(input)
    }

    /// Passes input on, unless it asks for a page.
    fn enter(&mut self, input: Input, context: &Context) -> Option<Input> {
        let request =
            input.segments.first().and_then(|first| first.text.trim_ascii_start().strip_prefix(b"="));
        if let Some(request) = request.filter(|_| self.pages.as_ref().is_some_and(Pages::allows_requests)) {
            self.control(Control::PageRequest, request, context);
            return None;
        }
        if !matches!(self.view, View::Formatted(_)) {
            self.view = View::Spent;
        }
        (self.plain, self.is_reading) = (Plain::new(self.model.size, &[]), false);
        Some(input)
    }

    fn control(&mut self, control: Control, request: &[u8], context: &Context) {
        let is_formatted = matches!(self.view, View::Formatted(_));
        let is_turned = match (control, &mut self.pages) {
            (Control::EndInput, _) => return,
            (Control::NextPhysicalPage, _) if !is_formatted && self.plain.has_more() => {
                self.plain.advance();
                return self.show_plain(context);
            }
            (Control::NextMessage | Control::NextMessageProtect, _) | (_, None) => {
                return self
                    .next_message(control != Control::NextMessageProtect || context.has_output, context);
            }
            (Control::NextPhysicalPage, Some(pages)) => !is_formatted || pages.advance(),
            (Control::NextLogicalPage, Some(pages)) => pages.request(b""),
            (Control::PageRequest, Some(pages)) => pages.allows_requests() && pages.request(request),
        };
        if is_turned {
            self.show_page(false, context);
        } else if control == Control::PageRequest || self.pages.as_ref().is_some_and(Pages::allows_requests) {
            self.answer(&[Segment::from_text("DFS223 THE MESSAGE HAS NO SUCH PAGE")], context);
        } else {
            self.next_message(true, context);
        }
    }

    fn next_message(&mut self, opens: bool, context: &Context) {
        (self.pages, self.entry, self.is_reading) = (None, Entry::default(), false);
        if !matches!(self.view, View::Formatted(_)) {
            self.show_text(&[], &Context { has_output: false, ..*context });
        }
        self.is_open = opens;
    }

    /// If it `overlays` the same page of the same format, that is not erased.
    fn show_page(&mut self, overlays: bool, context: &Context) {
        let Some(pages) = &mut self.pages else { return };
        let shown = match &self.view {
            View::Formatted(form) if overlays => Some(&form.sheet),
            _ => None,
        };
        let Rendered { form, write, leaves_open } = pages.render(shown, context);
        if form.sheet.physical_page == 0 {
            self.entry = Entry::default();
        }
        self.view = View::Formatted(form);
        self.send(write);
        self.is_open = leaves_open;
    }

    fn show_text(&mut self, segments: &[Segment], context: &Context) {
        if context.must_sign_on {
            self.forget();
            self.view = View::SignOn;
            return self.send(plain::sign_on_screen(segments, context));
        }
        self.plain = Plain::new(self.model.size, segments);
        self.show_plain(context);
    }

    fn show_plain(&mut self, context: &Context) {
        self.view = View::Plain;
        self.send(self.plain.draw(context));
    }

    fn send(&mut self, write: Write) {
        self.writes.push(write);
        self.is_open = false;
    }
}
